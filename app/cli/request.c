#include "app/cli/request.h"

#include <string.h>

#include "app/charge/summary_view.h"
#include "app/common/json_values.h"
#include "drivers/sim/fault.h"

bool request_list_faults(const struct request *request)
{
    const struct word_list *faults = &request->foreground.faults;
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
        results_print(list);
    else
        json_decref(list);
    return true;
}

// What is not given is as it was.
static bool load_resume(struct request *request, const struct word_list *operands,
                        struct problem *problem)
{
    if (operands->count > 0 || request->order.settings.count > 0)
        return problem_set(problem, "a resumed charge keeps its profile and parameters. Leave out "
                                    "PROFILE and --set, or start a new charge.");
    request->resume.channel = request->channel;
    request->resume.pack = request->pack;
    if (!resume_load(&request->order, request->resume, problem))
        return false;
    request->channel = resume_channel(request->order.resume);
    if (!request->station)
        request->station = resume_station_path(request->order.resume);
    return true;
}

bool request_load(struct request *request, const struct word_list *operands,
                  struct problem *problem)
{
    struct foreground *foreground = &request->foreground;
    const bool resumes = request->resume.session;
    if (resumes && !load_resume(request, operands, problem))
        return false;
    if (!resumes && !request->pack)
        return problem_set(problem, "no pack is given. Name its file with --pack FILE.");
    if (!request->station && !foreground->simulate)
        return problem_set(problem, "no station is given. Name its file with --station FILE, which "
                                    "`chargehand probe` can write, or simulate one with --sim.");
    if (!resumes && !order_load(&request->order, request->pack,
                                operands->count ? operands->words[0] : NULL, problem))
        return false;
    if (request->station ? !site_load(&request->site, request->station, problem)
                         : !site_make_up(&request->site, &request->order.pack, problem))
        return false;
    if (!site_find_channel(&request->site, request->channel, &foreground->channel, problem))
        return false;
    foreground->site = &request->site;
    foreground->order = &request->order;
    return true;
}

void request_refuse(struct request *request, const struct problem *problem)
{
    tally_init(&request->foreground.tally);
    tally_end(&request->foreground.tally, OUTCOME_REFUSED, problem->text);
}

int request_finish(struct request *request, int64_t session)
{
    struct foreground *foreground = &request->foreground;
    const struct tally *tally = &foreground->tally;
    const enum outcome outcome = tally->outcome;
    const char *channel =
        foreground->site ? request->site.station.channels[foreground->channel].label.name : NULL;
    // The result goes to standard output, and what is wrong to standard error.
    const bool is_message =
        request->json || outcome == OUTCOME_REFUSED || outcome == OUTCOME_FAILED;
    summary_print(is_message ? stderr : stdout, channel, tally);
    if (request->json)
        results_print(summary_json(tally, session));
    struct problem problem;
    if (!results_flush(&problem))
        refuse(&problem);
    if (request->reported)
        request->reported(foreground->context);
    tally_free(&foreground->tally);
    order_free(&request->order);
    site_free(&request->site);
    return (int)outcome;
}
