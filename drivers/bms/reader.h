// A pack's BMS on a CAN port. It keeps a struct bms current, and sends what the protocol expects of
// a charger, and the pack file's heartbeats.
//
// To learn which of many packs is plugged in, feed each one's decoder from a single can_link.
#pragma once

#include "core/interface/bms.h"
#include "drivers/bms/can_link.h"
#include "drivers/bms/decoder.h"

enum bms_manner {
    BMS_AS_CHARGER,
    BMS_LISTEN_ONLY // it sends nothing
};

struct bms_reader;

// It takes the port, and has tried to open it when it returns. The layout must outlive it.
struct bms_reader *bms_reader_new(struct clock *clock, struct port *port,
                                  const struct bms_layout *layout, enum bms_manner manner);
// Not from within `heard`.
void bms_reader_free(struct bms_reader *reader);

struct bms *bms_reader_bms(struct bms_reader *reader);
const struct bms_decoder *bms_reader_decoder(const struct bms_reader *reader);
// Why the port is closed; NULL while it is open. It keeps trying.
const struct problem *bms_reader_problem(const struct bms_reader *reader);
