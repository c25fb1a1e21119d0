// Any text as a DBC file, and then as a candump log for what it describes. A layout that is
// accepted must also carry a simulated BMS's report, and give only finite values.
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/bms/candump.h"
#include "drivers/sim/bms/bms_frames.h"

static void require(bool condition)
{
    if (!condition)
        abort();
}

static void feed_report(const struct bms_layout *layout, struct bms_decoder *decoder)
{
    const struct bms_report report = {.values = {[BMS_VOLTAGE] = 400, [BMS_CELL_VOLTAGE] = 4.1},
                                      .usual_cell_v = 4};
    struct bms_frames frames = {0};
    bms_frames_encode(&frames, layout, &report);
    for (size_t i = 0; i < frames.count; i++) {
        require(frames.messages[i].length <= CAN_DATA_LIMIT);
        bms_decoder_feed(decoder, &frames.messages[i], 0);
    }
    free(frames.messages);
}

static void decode(const struct bms_layout *layout, char *text, size_t length)
{
    struct bms_decoder *decoder = bms_decoder_new(layout);
    feed_report(layout, decoder);
    FILE *log = fmemopen(text, length, "r");
    const struct candump_summary summary = candump_play(log, decoder);
    (void)fclose(log);
    bms_decoder_presence(decoder, summary.end);
    for (enum bms_role role = 0; role < BMS_ROLE_COUNT; role++) {
        char why[256];
        bms_decoder_explain(decoder, role, why, sizeof why);
        require(!isinf(bms_decoder_values(decoder)->roles[role].value));
    }
    bms_decoder_free(decoder);
}

int LLVMFuzzerTestOneInput(const uint8_t *input, size_t length)
{
    char *text = memory_new(length + 1, 1);
    memcpy(text, input, length);
    struct pack pack = {.path = "pack.lua", .bms = {.protocol = BMS_PROTOCOL_DBC, .dbc = "a.dbc"}};
    TEXT_COPY(pack.bms.signals[BMS_CELL_VOLTAGE], "*.C*");
    if (length % 2) {
        TEXT_COPY(pack.bms.signals[BMS_VOLTAGE], "Voltage");
        TEXT_COPY(pack.bms.identity.signal, "Serial");
    }
    struct problem problem;
    struct bms_layout *layout = bms_layout_new(&pack, text, &problem);
    if (layout)
        decode(layout, text, length);
    else
        require(strstr(problem.text, "a.dbc:") == problem.text ||
                strstr(problem.text, "pack.lua:") == problem.text);
    bms_layout_free(layout);
    free(text);
    return 0;
}
