#include "drivers/bms/decoder.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"

#define LONG_AGO (-NEVER)

// The latest of one source.
struct role_sample {
    double value; // NaN until it has been heard
    nanos time;
    bool has_frame; // with its identifier, whether that brought a value or not
    unsigned frame_length;
};

struct bms_decoder {
    const struct bms_layout *layout;
    struct role_sample *samples; // one for each of the layout's sources
    struct bms_values values;
    nanos value_time;
    nanos own_identity_time;
    nanos other_identity_time;
};

struct bms_decoder *bms_decoder_new(const struct bms_layout *layout)
{
    struct bms_decoder *decoder = memory_new(1, sizeof *decoder);
    decoder->layout = layout;
    decoder->samples = memory_new(layout->source_count, sizeof *decoder->samples);
    for (size_t i = 0; i < layout->source_count; i++)
        decoder->samples[i] = (struct role_sample){.value = NAN, .time = LONG_AGO};
    for (enum bms_role role = 0; role < BMS_ROLE_COUNT; role++)
        decoder->values.roles[role] = (struct bms_signal){.required = layout->required[role],
                                                          .value = NAN,
                                                          .max_age = layout->config.max_age[role]};
    decoder->value_time = decoder->own_identity_time = decoder->other_identity_time = LONG_AGO;
    return decoder;
}

void bms_decoder_free(struct bms_decoder *decoder)
{
    free(decoder->samples);
    free(decoder);
}

// A value out of its signal's range is doubtful, so it counts only where it errs towards caution.
static double read_source(const struct bms_source *source, const struct can_message *message)
{
    const double value = can_signal_read(&source->signal, message);
    const int side = can_signal_compare_range(&source->signal, value);
    const enum bms_merge merge = bms_role_merge(source->role);
    if (isnan(value) || (side > 0 && merge != BMS_MERGE_HIGHEST) ||
        (side < 0 && merge != BMS_MERGE_LOWEST))
        return NAN;
    if (source->role == BMS_PERMIT)
        return (value > 0) != source->inverted;
    return source->role == BMS_FAULT ? value != 0 : value;
}

// A DBC's role needs each of its signals. A built-in protocol's needs any, as makers differ in the
// frames that they send.
static bool is_needed(const struct bms_decoder *decoder, const struct role_sample *sample)
{
    return decoder->layout->config.protocol == BMS_PROTOCOL_DBC || !isnan(sample->value);
}

static void merge_role(struct bms_decoder *decoder, enum bms_role role)
{
    const struct bms_layout *layout = decoder->layout;
    const double sign = bms_role_merge(role) == BMS_MERGE_LOWEST ? -1 : 1;
    double value = NAN;
    nanos time = NEVER;
    const char *name = NULL;
    for (size_t i = 0; i < layout->source_count; i++) {
        const struct role_sample *sample = &decoder->samples[i];
        if (layout->sources[i].role != role || !is_needed(decoder, sample))
            continue;
        if (isnan(sample->value))
            return;
        if (!name || sign * sample->value > sign * value) {
            value = sample->value;
            name = layout->sources[i].name;
        }
        time = sample->time < time ? sample->time : time;
    }
    decoder->values.roles[role].value = value;
    decoder->values.roles[role].time = time;
    if (role == BMS_FAULT)
        decoder->values.fault = value != 0 ? name : NULL;
}

static void hear_identity(struct bms_decoder *decoder, const struct can_message *message, nanos now)
{
    const struct bms_layout *layout = decoder->layout;
    const struct bms_identity *identity = &layout->config.identity;
    const struct can_message *start = &identity->message;
    bool is_own = false;
    if (identity->signal[0]) {
        const double value = can_signal_read(&layout->identity, message);
        if (isnan(value))
            return;
        is_own = fabs(value - identity->value) <= can_signal_tolerance(&layout->identity);
    } else {
        if (!start->length || message->id != start->id || message->extended != start->extended)
            return;
        is_own = message->length >= start->length &&
                 memcmp(message->data, start->data, start->length) == 0;
    }
    *(is_own ? &decoder->own_identity_time : &decoder->other_identity_time) = now;
}

bool bms_decoder_feed(struct bms_decoder *decoder, const struct can_message *message, nanos now)
{
    const struct bms_layout *layout = decoder->layout;
    hear_identity(decoder, message, now);
    unsigned heard_roles = 0;
    for (size_t i = 0; i < layout->source_count; i++) {
        const struct bms_source *source = &layout->sources[i];
        if (!can_signal_has_id(&source->signal, message))
            continue;
        struct role_sample *sample = &decoder->samples[i];
        sample->has_frame = true;
        sample->frame_length = message->length;
        const double value = read_source(source, message);
        if (isnan(value))
            continue;
        sample->value = value;
        sample->time = decoder->value_time = now;
        heard_roles |= 1U << source->role;
    }
    for (enum bms_role role = 0; role < BMS_ROLE_COUNT; role++)
        if (heard_roles & 1U << role)
            merge_role(decoder, role);
    return heard_roles != 0;
}

const struct bms_values *bms_decoder_values(const struct bms_decoder *decoder)
{
    return &decoder->values;
}

enum bms_presence bms_decoder_presence(const struct bms_decoder *decoder, nanos now)
{
    nanos longest = 0;
    for (enum bms_role role = 0; role < BMS_ROLE_COUNT; role++)
        if (decoder->values.roles[role].max_age > longest)
            longest = decoder->values.roles[role].max_age;
    if (now - decoder->own_identity_time <= longest)
        return BMS_THIS_PACK;
    if (now - decoder->other_identity_time <= longest)
        return BMS_OTHER_PACK;
    return now - decoder->value_time <= longest ? BMS_UNIDENTIFIED : BMS_ABSENT;
}

void bms_decoder_explain(const struct bms_decoder *decoder, enum bms_role role, char *out,
                         size_t size)
{
    const struct bms_layout *layout = decoder->layout;
    const bool is_heard = !isnan(decoder->values.roles[role].value);
    const struct role_sample *oldest = NULL;
    for (size_t i = 0; i < layout->source_count; i++) {
        const struct role_sample *sample = &decoder->samples[i];
        if (layout->sources[i].role == role && (!is_heard || is_needed(decoder, sample)) &&
            (!oldest || sample->time < oldest->time))
            oldest = sample;
    }
    if (!oldest) {
        text_format(out, size, "no signal gives it");
        return;
    }
    const struct bms_source *source = &layout->sources[oldest - decoder->samples];
    const struct can_signal *signal = &source->signal;
    if (role == BMS_FAULT && layout->config.protocol != BMS_PROTOCOL_DBC)
        text_format(out, size, "frame 0x%X ", signal->id);
    else
        text_format(out, size, "%s (frame 0x%0*X) ", source->name, signal->extended ? 8 : 3,
                    signal->id);
    if (!oldest->has_frame)
        text_append(out, size, "has not been heard");
    else if (oldest->frame_length < signal->frame_length)
        text_append(out, size, "needs %u bytes, and came with %u", signal->frame_length,
                    oldest->frame_length);
    else if (!isnan(oldest->value))
        text_append(out, size, "has stopped, or is no longer available");
    else
        text_append(out, size, "is %snot available, or out of its range",
                    signal->selector.length ? "on a page that has not been heard, " : "");
}
