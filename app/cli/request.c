#include "app/cli/request.h"

#include <string.h>

#include "app/charge/summary_view.h"
#include "app/common/json_values.h"
#include "drivers/sim/fault.h"

bool charge_options_list_faults(const struct charge_options *request)
{
    const struct word_list *faults = &request->simulation.faults;
    if (faults->count != 1 || strcmp(faults->words[0], "list") != 0)
        return false;
    json_t *list = json_array();
    for (size_t i = 0; fault_info_at(i); i++) {
        const struct fault_info *fault = fault_info_at(i);
        json_array_append_new(list,
                              json_pack("{ss ss}", "name", fault->name, "meaning", fault->meaning));
        if (!request->json)
            printf("%-22s %s\n", fault->name, fault->meaning);
    }
    if (request->json)
        result_print(list);
    else
        json_decref(list);
    return true;
}

// What is not given is as it was.
static bool load_resume(struct charge_options *request, const struct word_list *operands,
                        struct problem *problem)
{
    if (operands->count > 0 || request->spec.settings.count > 0)
        return problem_set(problem, "a resumed charge keeps its profile and parameters. Leave out "
                                    "PROFILE and --set, or start a new charge.");
    request->resume.channel = request->channel;
    request->resume.pack = request->pack;
    if (!resume_load(&request->spec, request->resume, problem))
        return false;
    request->channel = resume_channel(request->spec.resume);
    if (!request->station_path)
        request->station_path = resume_station_path(request->spec.resume);
    return true;
}

bool charge_options_load(struct charge_options *request, const struct word_list *operands,
                         struct problem *problem)
{
    struct simulation *simulation = &request->simulation;
    const bool resumes = request->resume.session;
    if (resumes && !load_resume(request, operands, problem))
        return false;
    if (!resumes && !request->pack)
        return problem_set(problem, "no pack is given. Name its file with --pack FILE.");
    if (!request->station_path && !simulation->simulate)
        return problem_set(problem, "no station is given. Name its file with --station FILE, which "
                                    "`chargehand probe` can write, or simulate one with --sim.");
    if (!resumes && !charge_spec_load(&request->spec, request->pack,
                                      operands->count ? operands->words[0] : NULL, problem))
        return false;
    if (request->station_path
            ? !station_spec_load(&request->station, request->station_path, problem)
            : !station_spec_built_in(&request->station, &request->spec.pack, problem))
        return false;
    if (!station_spec_find_channel(&request->station, request->channel, &simulation->channel,
                                   problem))
        return false;
    simulation->station = &request->station;
    simulation->spec = &request->spec;
    return true;
}

void charge_options_refuse(struct charge_options *request, const struct problem *problem)
{
    summary_init(&request->simulation.summary);
    summary_end(&request->simulation.summary, OUTCOME_REFUSED, problem->text);
}

int charge_options_finish(struct charge_options *request, int64_t session)
{
    struct simulation *simulation = &request->simulation;
    const struct session_summary *summary = &simulation->summary;
    const enum outcome outcome = summary->outcome;
    const char *channel = simulation->station
                              ? request->station.config.channels[simulation->channel].label.name
                              : NULL;
    // The result goes to standard output, and what is wrong to standard error.
    const bool is_message =
        request->json || outcome == OUTCOME_REFUSED || outcome == OUTCOME_FAILED;
    summary_print(is_message ? stderr : stdout, channel, summary);
    if (request->json)
        result_print(summary_json(summary, session));
    struct problem problem;
    if (!result_flush(&problem))
        refuse(&problem);
    if (request->reported)
        request->reported(simulation->context);
    summary_free(&simulation->summary);
    charge_spec_free(&request->spec);
    station_spec_free(&request->station);
    return (int)outcome;
}
