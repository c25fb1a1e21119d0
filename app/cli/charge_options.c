#include "app/cli/charge_options.h"

#include <string.h>

#include "app/charge/summary_view.h"
#include "app/common/json_values.h"
#include "drivers/sim/fault.h"

bool charge_options_list_faults(const struct charge_options *given)
{
    const struct word_list *faults = &given->charge.faults;
    if (faults->count != 1 || strcmp(faults->words[0], "list") != 0)
        return false;
    json_t *list = json_array();
    for (size_t i = 0; fault_info_at(i); i++) {
        const struct fault_info *fault = fault_info_at(i);
        json_array_append_new(list,
                              json_pack("{ss ss}", "name", fault->name, "meaning", fault->meaning));
        if (!given->json)
            printf("%-22s %s\n", fault->name, fault->meaning);
    }
    if (given->json)
        result_print(list);
    else
        json_decref(list);
    return true;
}

// What is not given is as it was.
static bool load_resume(struct charge_options *given, const struct word_list *operands,
                        struct problem *problem)
{
    if (operands->count > 0 || given->charge.spec.settings.count > 0)
        return problem_set(problem, "a resumed charge keeps its profile and parameters. Leave out "
                                    "PROFILE and --set, or start a new charge.");
    given->resume.channel = given->channel;
    given->resume.pack = given->pack;
    if (!resume_load(&given->charge.spec, given->resume, problem))
        return false;
    const struct resume *resume = given->charge.spec.resume;
    given->channel = resume->stored.channel;
    if (!given->station_path && resume->snapshot.station_path.text[0])
        given->station_path = resume->snapshot.station_path.text;
    return true;
}

bool charge_options_load(struct charge_options *given, const struct word_list *operands,
                         struct problem *problem)
{

    const bool resumes = given->resume.session;
    if (resumes && !load_resume(given, operands, problem))
        return false;
    if (!resumes && !given->pack)
        return problem_set(problem, "no pack is given. Name its file with --pack FILE.");
    if (!given->station_path && !given->simulate)
        return problem_set(problem, "no station is given. Name its file with --station FILE, which "
                                    "`chargehand probe` can write, or simulate one with --sim.");
    if (!resumes && !charge_spec_load(&given->charge.spec, given->pack,
                                      operands->count ? operands->words[0] : NULL, problem))
        return false;
    if (given->station_path
            ? !station_spec_load(&given->station, given->station_path, problem)
            : !station_spec_built_in(&given->station, &given->charge.spec.pack, problem))
        return false;
    if (!station_spec_find_channel(&given->station, given->channel, &given->channel_index, problem))
        return false;
    given->channel_name = given->station.config.channels[given->channel_index].label.name;
    return true;
}

int charge_options_report(const struct charge_options *given, const struct session_summary *summary,
                          int64_t session)
{
    const enum outcome outcome = summary->outcome;
    // The result goes to standard output, and what is wrong to standard error.
    const bool is_message = given->json || outcome == OUTCOME_REFUSED || outcome == OUTCOME_FAILED;
    summary_print(is_message ? stderr : stdout, given->channel_name, summary);
    if (given->json)
        result_print(summary_json(summary, session));
    struct problem problem;
    if (!result_flush(&problem))
        refuse(&problem);
    return (int)outcome;
}

void charge_options_free(struct charge_options *given)
{
    dry_run_free(&given->charge.dry_run);
    charge_spec_free(&given->charge.spec);
    station_spec_free(&given->station);
}
