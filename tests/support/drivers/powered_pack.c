#include "tests/support/drivers/powered_pack.h"

#include <math.h>

#include "core/base/text.h"
#include "tests/support/test.h"

struct pack plain_pack(const char *chemistry, unsigned series, double capacity_ah)
{
    struct pack pack = {
        .path = "pack.lua",
        .series = series,
        .limits = {.battery = capacity_ah > 0,
                   .capacity_ah = capacity_ah,
                   .max_current_a = capacity_ah / 2},
        .simulation = {.soc = 0.2, .voltage_v = NAN, .ambient_c = 25, .resistance_ohm = NAN},
    };
    TEXT_COPY(pack.chemistry, chemistry);
    return pack;
}

struct powered_pack powered_pack_new(const struct pack *pack)
{
    struct problem problem;
    struct dut *dut = dut_new(pack, &problem);
    if (!dut)
        fail_msg("%s", problem.text);
    struct clock *clock = clock_new_virtual();
    return (struct powered_pack){clock, dut, stage_new(clock, dut)};
}

void powered_pack_free(struct powered_pack *powered)
{
    stage_free(powered->stage);
    dut_free(powered->dut);
    clock_free(powered->clock);
}

void powered_pack_drive(struct powered_pack *powered, double voltage_v, double current_a)
{
    stage_set_drive(powered->stage, (struct stage_drive){true, voltage_v, current_a});
}

struct stage_output powered_pack_run(struct powered_pack *powered, double span_s)
{
    clock_advance(powered->clock, nanos_from_seconds(span_s));
    return stage_truth(powered->stage);
}
