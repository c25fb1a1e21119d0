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
    recorder->sample.charge_ah = recorder->counter.charge_ah = resumption->charge_ah;
    recorder->sample.energy_wh = recorder->counter.energy_wh = resumption->energy_wh;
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

void recorder_warning(struct recorder *recorder, const char *name, const struct reading *reading,
                      const char **last)
{
    if (reading->warning && reading->warning != *last)
        recorder_event(recorder, "warning", "%s: %s.", name, reading->warning);
    *last = reading->warning;
}

void recorder_setpoint(struct recorder *recorder, struct log_setpoint setpoint)
{
    recorder_write(recorder, &(struct log_entry){.kind = LOG_SETPOINT, .setpoint = setpoint});
}

void recorder_signal(struct recorder *recorder, const char *name, double value)
{
    recorder_write(recorder, &(struct log_entry){.kind = LOG_SIGNAL, .signal = {name, value}});
}

void recorder_journal(struct recorder *recorder, struct journal_entry *item,
                      const struct log_entry *entry)
{
    uint8_t bytes[JOURNAL_ENTRY_SIZE];
    struct log_entry logged = entry ? *entry : (struct log_entry){.kind = LOG_JOURNAL};
    logged.journal = (struct log_journal){.bytes = bytes, .position = recorder->journal.size};
    logged.journal.size = journal_write(&recorder->journal, item, bytes);
    recorder_write(recorder, &logged);
}

void recorder_note_step(struct recorder *recorder, nanos time)
{
    if (recorder->stepped_at == NEVER)
        recorder->stepped_at = time;
}

static void count(struct recorder *recorder, nanos time, struct sample *sample)
{
    const double span_s = fmax(0, nanos_to_seconds(time - recorder->counted_until));
    const double new_s = recorder->stepped_at == NEVER
                             ? span_s / 2
                             : fmin(span_s, nanos_to_seconds(time - recorder->stepped_at));
    coulomb_counter_add(&recorder->counter, sample->voltage_v, sample->current_a,
                        sample->mode == MODE_OFF, span_s - new_s, new_s);
    sample->charge_ah = recorder->counter.charge_ah;
    sample->energy_wh = recorder->counter.energy_wh;
    recorder->stepped_at = NEVER;
    recorder->counted_until = time;
}

void recorder_reading(struct recorder *recorder, nanos time, const struct sample *sample)
{
    struct sample *latest = &recorder->sample;

    const double active_s = recorder_active_s(recorder, time);
    *latest = *sample;
    latest->time_s = active_s;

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
