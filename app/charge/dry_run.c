#include "app/charge/dry_run.h"

#include "core/base/text.h"

// One that needs longer than this is given up, with a warning.
#define TIMEOUT SECONDS(30)

void dry_run_perform(struct dry_run *dry_run, const struct station_spec *station, size_t channel,
                     const struct charge_spec *spec)
{
    dry_run->simulation = (struct simulation){.station = station,
                                              .channel = channel,
                                              .spec = spec,

                                              .faults = dry_run->simulation.faults,
                                              .real_limit = TIMEOUT,
                                              .cancelled = &dry_run->cancelled};
    simulation_run(&dry_run->simulation);
    const struct session_summary *predicted = &dry_run->simulation.summary;
    if (predicted->outcome == OUTCOME_FAILED)
        TEXT_FORMAT(dry_run->refusal,
                    "%s Nothing was switched on. This was the dry run, which --no-check skips.",
                    predicted->reason);
    else if (predicted->outcome == OUTCOME_REFUSED && !predicted->model[0])
        TEXT_COPY(dry_run->refusal, predicted->reason); // before there was a supply to blame
    else if (predicted->outcome != OUTCOME_COMPLETED)
        TEXT_FORMAT(dry_run->warning, "The dry run ended as %s after %s: %s",
                    outcome_name(predicted->outcome), text_duration(predicted->t_s).text,
                    predicted->reason);
}

const struct session_summary *dry_run_forecast(const struct dry_run *dry_run)
{
    const struct session_summary *predicted = &dry_run->simulation.summary;
    const bool ran_through =
        predicted->outcome == OUTCOME_COMPLETED || predicted->outcome == OUTCOME_TRIPPED;
    return predicted->ended && ran_through ? predicted : NULL;
}

void dry_run_free(struct dry_run *dry_run)
{
    summary_free(&dry_run->simulation.summary);
}
