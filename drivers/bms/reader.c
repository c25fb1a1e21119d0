#include "drivers/bms/reader.h"

#include <math.h>
#include <stdlib.h>

#include "core/base/memory.h"
#include "drivers/bms/protocols.h"

#define CHARGER_FRAME_EVERY SECONDS(1)

struct beat {
    struct timer timer;
    struct can_link *link;
    const struct bms_heartbeat *heartbeat;
};

struct bms_reader {
    struct bms bms;
    struct clock *clock;
    const struct bms_config *config;
    struct bms_decoder *decoder;
    struct can_link *link;
    struct timer charger_timer;
    struct beat beats[BMS_HEARTBEAT_LIMIT];
};

static void on_frame(void *context, const struct can_message *message)
{
    struct bms_reader *reader = context;
    if (!bms_decoder_feed(reader->decoder, message, clock_now(reader->clock)))
        return;
    reader->bms.values = *bms_decoder_values(reader->decoder);
    if (reader->bms.heard)
        reader->bms.heard(reader->bms.context);
}

static void send_charger_frame(void *context)
{
    struct bms_reader *reader = context;
    struct can_message message;
    if (!bms_protocol_charger_frame(reader->config->protocol, &reader->bms.charger, &message))
        return;
    can_link_send(reader->link, &message);
    timer_start(&reader->charger_timer, CHARGER_FRAME_EVERY);
}

static void send_heartbeat(void *context)
{
    struct beat *beat = context;
    can_link_send(beat->link, &beat->heartbeat->message);
    timer_start(&beat->timer, beat->heartbeat->every);
}

struct bms_reader *bms_reader_new(struct clock *clock, struct port *port,
                                  const struct bms_layout *layout, enum bms_manner manner)
{
    struct bms_reader *reader = memory_new(1, sizeof *reader);
    reader->clock = clock;
    reader->config = &layout->config;
    reader->decoder = bms_decoder_new(layout);
    reader->bms.values = *bms_decoder_values(reader->decoder);
    reader->bms.charger = (struct charger_state){.voltage_v = NAN, .current_a = NAN};
    reader->link = can_link_new(clock, port, on_frame, reader);
    timer_init(&reader->charger_timer, clock, send_charger_frame, reader);
    if (manner == BMS_AS_CHARGER)
        timer_start(&reader->charger_timer, 0);
    for (size_t i = 0; i < reader->config->heartbeat_count; i++) {
        struct beat *beat = &reader->beats[i];
        *beat = (struct beat){.link = reader->link, .heartbeat = &reader->config->heartbeats[i]};
        timer_init(&beat->timer, clock, send_heartbeat, beat);
        if (manner == BMS_AS_CHARGER)
            timer_start(&beat->timer, 0);
    }
    return reader;
}

void bms_reader_free(struct bms_reader *reader)
{
    timer_stop(&reader->charger_timer);
    for (size_t i = 0; i < reader->config->heartbeat_count; i++)
        timer_stop(&reader->beats[i].timer);
    can_link_free(reader->link);
    bms_decoder_free(reader->decoder);
    free(reader);
}

struct bms *bms_reader_bms(struct bms_reader *reader)
{
    return &reader->bms;
}

const struct bms_decoder *bms_reader_decoder(const struct bms_reader *reader)
{
    return reader->decoder;
}

const struct problem *bms_reader_problem(const struct bms_reader *reader)
{
    return can_link_problem(reader->link);
}
