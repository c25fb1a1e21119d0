// A live mark is a file in the control folder that says: this channel's outputs are not known to be
// off. A controller makes it before a real charge and removes it once off is confirmed, and holds a
// lock on it meanwhile. So a mark that nobody holds, an orphan, is a channel that may be live,
// whatever happened to the controller, its guardian or the computer. All of this blocks.
#pragma once

#include <jansson.h>

#include "app/control/folder.h"
#include "core/config/station_config.h"
#include "core/interface/supply.h"

struct live_mark {
    char file[2 * NAME_SIZE];
    char channel[NAME_SIZE];
    bool simulated;
    bool is_overdue; // its holder has failed to confirm off in time
    size_t count;
    struct unit_id units[2 * CHANNEL_LIST_LIMIT]; // of its supplies, as far as they are known
};

// Channels of two station files may share a name, and a station file may be edited, so the file's
// name also depends on where each supply is.
void live_mark_init(struct live_mark *mark, const struct station_config *station,
                    const struct channel_config *channel, bool simulated);

enum mark_state {
    MARK_ABSENT,
    MARK_ORPHAN,
    MARK_HELD,    // by a controller
    MARK_RELEASED // a controller has confirmed off, or the operator has made it safe
};

// Fills in the rest of the mark, if there is one. One that has been released is absent.
enum mark_state live_mark_load(const struct control_folder *folder, struct live_mark *mark);
// Durably. `*fd` is -1 at first, and then stays open until live_mark_release().
bool live_mark_store(const struct control_folder *folder, const struct live_mark *mark, bool hold,
                     int *fd, struct problem *problem);
// Removes it, unless another controller has taken it over.
void live_mark_release(const struct control_folder *folder, const struct live_mark *mark, int *fd);
// For a guardian, which keeps a mark open without holding it.
enum mark_state live_mark_state(int fd);

// Whether it is an orphan, and a guardian is still trying to switch off.
bool live_mark_is_guarded(const struct control_folder *folder, const struct live_mark *mark);

enum mark_choice {
    MARKS_ALL,
    MARKS_LIVE, // orphans, and those that are overdue
    MARKS_ORPHANS,
    MARKS_RELEASE_ORPHANS
};

// Gives [{"channel": NAME, "simulated": BOOLEAN, "file": NAME}, ...]. `channel` picks one, unless
// it is empty.
json_t *live_mark_list(const struct control_folder *folder, const char *channel,
                       enum mark_choice choice);
