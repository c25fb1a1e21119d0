// What each of the four interfaces does for the register layer: it moves one register's content.
#pragma once

#include "drivers/supply/hpx/registers.h"

struct hpx_transfer {
    const struct hpx_register *target;
    bool write;
    bool broadcast; // a write for every unit, which none answers
    bool receipt;   // nothing will read this write back, so the unit must say that it took it
    uint8_t content[HPX_REGISTER_SIZE]; // zeroed before a read
    // For a transport that takes several exchanges. Both start at zero.
    unsigned segment;
    size_t moved;
};

struct hpx_transport {
    bool unchecked; // a damaged reply can look like a good one
    void (*encode)(const struct job *job, const struct hpx_transfer *transfer,
                   struct request *request);
    // REPLY_NEXT when the transfer is complete, and REPLY_AGAIN for its next segment. A refusal
    // gives only the unit's reason as the problem. Only a write with no receipt may be rejected.
    enum reply_status (*decode)(struct job *job, struct hpx_transfer *transfer,
                                const struct frame *reply);
};

extern const struct hpx_transport hpx_modbus_transport;
extern const struct hpx_transport hpx_scpi_transport;
extern const struct hpx_transport hpx_canopen_transport;
extern const struct hpx_transport hpx_pmbus_transport;

// Whether `length` bytes are all of this register. Only a text may come short.
static inline bool hpx_is_whole(const struct hpx_register *target, size_t length)
{
    return length == target->size || (target->format == HPX_TEXT && length < target->size);
}

// On CAN and I²C, the address without the read/write bit that the manual writes it with.
static inline uint8_t hpx_node(const struct job *job, const struct hpx_transfer *transfer)
{
    return transfer->broadcast ? 0 : (uint8_t)(job->config->address / 2);
}
