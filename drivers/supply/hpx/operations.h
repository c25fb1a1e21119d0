// The operations, written once for all four interfaces.
#pragma once

#include "drivers/supply/hpx/access.h"

extern const struct exchange hpx_identify[];
extern const struct exchange hpx_off[];
extern const struct exchange hpx_off_all[];
extern const struct exchange hpx_prepare[];
extern const struct exchange hpx_set[];
extern const struct exchange hpx_on[];
extern const struct exchange hpx_poll[];
extern const struct exchange hpx_release[];
extern const struct exchange hpx_get[];
extern const struct exchange hpx_put[];
extern const struct exchange hpx_harden[];

extern const unsigned hpx_serial_bauds[];

// What the four protocols have in common. SLAVE_ID can make any even address (manual 4.19).
// clang-format off
#define HPX_PROTOCOL                                                                        \
    .driver = "hpx", .default_address = 0xBE, .lowest_address = 0x02,                       \
    .highest_address = 0xFE, .address_step = 2, .powers_up_live = true,                     \
    .lowest_switched_address = 0xB0, .highest_switched_address = 0xBE,                      \
    .state_size = sizeof(struct hpx_unit), .register_at = hpx_register_at,                  \
    .operations = {                                                                         \
        [SUPPLY_IDENTIFY] = hpx_identify, [SUPPLY_OFF] = hpx_off,                           \
        [SUPPLY_OFF_ALL] = hpx_off_all, [SUPPLY_PREPARE] = hpx_prepare,                     \
        [SUPPLY_SET] = hpx_set, [SUPPLY_ON] = hpx_on, [SUPPLY_POLL] = hpx_poll,             \
        [SUPPLY_RELEASE] = hpx_release, [SUPPLY_GET] = hpx_get, [SUPPLY_PUT] = hpx_put,     \
        [SUPPLY_HARDEN] = hpx_harden}
// clang-format on
