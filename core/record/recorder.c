#include "core/record/recorder.h"

#include <math.h>
#include <stdarg.h>

#include "core/base/text.h"

void recorder_init(struct recorder *recorder, struct clock *clock, struct log *log)
{
    *recorder = (struct recorder){.clock = clock,
                                  .log = log,
                                  .began = clock_now(clock),
                                  .paused_at = NEVER,
                                  .sample = sample_unknown(),
                                  .counted_until = NEVER,
                                  .stepped_at = NEVER,
                                  .trusted_v = NAN};
}

void recorder_resume(struct recorder *recorder, const struct resumption *resumption)
{
    recorder->paused_at = clock_now(recorder->clock);
    recorder->began = recorder->paused_at - nanos_from_seconds(resumption->t_s);
    recorder->paused_for = nanos_from_seconds(resumption->t_s - resumption->active_s);
    recorder->sample.charge_ah = resumption->charge_ah;
    recorder->sample.energy_wh = resumption->energy_wh;
}

double recorder_time_s(const struct recorder *recorder, nanos time)
{
    return nanos_to_seconds(time - recorder->began);
}

nanos recorder_active_time(const struct recorder *recorder)
{
    const nanos now =
        recorder->paused_at == NEVER ? clock_now(recorder->clock) : recorder->paused_at;
    return now - recorder->began - recorder->paused_for;
}

double recorder_active_s(const struct recorder *recorder, nanos time)
{
    const nanos until = time < recorder->paused_at ? time : recorder->paused_at;
    const double active_s = nanos_to_seconds(until - recorder->began - recorder->paused_for);
    // A reading may date from a pause that has ended since.
    return fmax(active_s, recorder->sample.time_s);
}

void recorder_pause(struct recorder *recorder, bool paused)
{
    const nanos now = clock_now(recorder->clock);
    if (recorder->paused_at != NEVER)
        recorder->paused_for += now - recorder->paused_at;
    recorder->paused_at = paused ? now : NEVER;
}

void recorder_write(struct recorder *recorder, struct log_entry *entry)
{
    entry->t_s = recorder_time_s(recorder, clock_now(recorder->clock));
    recorder->log->write(recorder->log, entry);
}

void recorder_event(struct recorder *recorder, const char *kind, const char *format, ...)
{
    char message[2 * MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    text_vformat(message, sizeof message, format, arguments);
    va_end(arguments);
    recorder_write(recorder, &(struct log_entry){.kind = LOG_EVENT, .event = {kind, message}});
}

void recorder_setpoint(struct recorder *recorder, struct log_setpoint setpoint)
{
    recorder_write(recorder, &(struct log_entry){.kind = LOG_SETPOINT, .setpoint = setpoint});
}

void recorder_signal(struct recorder *recorder, const char *name, double value)
{
    recorder_write(recorder, &(struct log_entry){.kind = LOG_SIGNAL, .signal = {name, value}});
}

void recorder_note_step(struct recorder *recorder, nanos time)
{
    if (recorder->stepped_at == NEVER)
        recorder->stepped_at = time;
}

// The previous reading stands until the current stepped, or else for half of the time since. What
// an output that is off reads is its meter's offset, and no charge.
static void count(struct recorder *recorder, nanos time, struct sample *sample)
{
    double current_a = sample->voltage_v < 0 ? fabs(sample->current_a) : sample->current_a;
    if (sample->mode == MODE_OFF || !(current_a > 0))
        current_a = 0;
    const double power_w = isnan(sample->voltage_v) ? 0 : fabs(sample->voltage_v) * current_a;
    const double span_h = fmax(0, nanos_to_seconds(time - recorder->counted_until)) / 3600;
    const double since_h = recorder->stepped_at == NEVER
                               ? span_h / 2
                               : fmin(span_h, nanos_to_seconds(time - recorder->stepped_at) / 3600);
    sample->charge_ah += recorder->current_a * (span_h - since_h) + current_a * since_h;
    sample->energy_wh += recorder->power_w * (span_h - since_h) + power_w * since_h;
    recorder->stepped_at = NEVER;
    recorder->counted_until = time;
    recorder->current_a = current_a;
    recorder->power_w = power_w;
}

void recorder_reading(struct recorder *recorder, nanos time, const struct sample *sample)
{
    struct sample *latest = &recorder->sample;
    const double charge_ah = latest->charge_ah;
    const double energy_wh = latest->energy_wh;
    const double active_s = recorder_active_s(recorder, time);
    *latest = *sample;
    latest->time_s = active_s;
    latest->charge_ah = charge_ah;
    latest->energy_wh = energy_wh;
    count(recorder, time, latest);
    const struct log_entry entry = {.kind = LOG_READING,
                                    .t_s = recorder_time_s(recorder, time),
                                    .reading = {.step = recorder->step,
                                                .voltage_v = latest->voltage_v,
                                                .current_a = latest->current_a,
                                                .temperature_c = latest->temperature_c,
                                                .mode = latest->mode,
                                                .charge_ah = latest->charge_ah,
                                                .energy_wh = latest->energy_wh,
                                                .active_s = active_s,
                                                .trusted_v = recorder->trusted_v}};
    recorder->log->write(recorder->log, &entry);
}
