// SUPPLY_GET and SUPPLY_PUT: any register, by name.
#include <string.h>

#include "core/base/nearest.h"
#include "core/base/text.h"
#include "drivers/supply/hpx/content.h"
#include "drivers/supply/hpx/operations.h"

static const struct hpx_register *target_of(const struct job *job)
{
    return hpx_register_named(job->request.name);
}

static bool unknown_register(const char *name, struct problem *problem)
{
    struct nearest nearest = {.word = name};
    for (size_t i = 0; hpx_register_at(i); i++)
        nearest_offer(&nearest, hpx_register_at(i)->name);
    problem_set(problem, "an HPx has no register \"%s\".", name);
    return nearest_suggest(&nearest, "`chargehand supply NAME get` lists them.", problem);
}

static bool parse_request(struct job *job, uint8_t content[HPX_REGISTER_SIZE])
{
    const struct hpx_unit *unit = job->state;
    return hpx_parse(target_of(job), job->request.text ? job->request.text : "", unit->exponent,
                     content, &job->answer.problem);
}

static bool is_allowed(struct job *job, unsigned access)
{
    struct problem *problem = &job->answer.problem;
    const struct hpx_register *target = target_of(job);
    if (!target)
        return unknown_register(job->request.name, problem);
    const struct hpx_unit *unit = job->state;
    const struct register_info *info = &target->info;
    if (target->traits & HPX_HPF_ONLY && unit->is_hpa)
        return problem_set(problem, "only HPF models have %s.", info->name);
    if (!(info->access & access))
        return problem_set(problem, "%s (%s) cannot be %s.", info->name, info->meaning,
                           access == REGISTER_READ ? "read" : "set");
    if (access == REGISTER_READ)
        return true;
    if (info->access & REGISTER_ENERGISES)
        return problem_set(problem, "%s can switch the output on, which only a charge may do.",
                           info->name);
    uint8_t content[HPX_REGISTER_SIZE];
    return parse_request(job, content);
}

static enum encode check_request(struct job *job, struct request *request)
{
    (void)request;
    return is_allowed(job, job->row->code) ? ENCODE_SKIP : ENCODE_REFUSE;
}

static enum encode encode_get(struct job *job, struct request *request)
{
    return hpx_read(job, target_of(job)->command, request);
}

static bool can_be_read_back(const struct hpx_register *target)
{
    return target->size > 0 && !(target->traits & HPX_MOVES_LINK);
}

static enum encode give_content(struct job *job, struct request *request)
{
    (void)request;
    const struct hpx_unit *unit = job->state;
    const struct hpx_register *target = target_of(job);
    const bool was_read = job->request.operation == SUPPLY_GET || can_be_read_back(target);
    const uint8_t *content = was_read ? hpx_content(job, target->command) : unit->access.wanted;
    hpx_describe(target, content, unit->exponent, job->answer.text, sizeof job->answer.text);
    job->answer.value = hpx_decode(target, content, unit->exponent);
    return ENCODE_SKIP;
}

const struct exchange hpx_get[] = {
    HPX_READ_EXPONENT,
    {.encode = check_request, .code = REGISTER_READ},
    {.encode = encode_get, .decode = hpx_decode_access},
    {.encode = give_content},
    {0},
};

static enum encode check_off(struct job *job, struct request *request)
{
    (void)request;
    const struct hpx_register *target = target_of(job);
    if (!(target->traits & HPX_NEEDS_OFF) || hpx_bits(job, HPX_OPERATION) == HPX_OPERATION_OFF)
        return ENCODE_SKIP;
    problem_set(&job->answer.problem,
                "the output is commanded on, and a new %s could release it. Run `chargehand supply "
                "%s off` first.",
                target->info.name, job->config->label.name);
    return ENCODE_REFUSE;
}

static enum encode encode_put(struct job *job, struct request *request)
{
    const struct hpx_register *target = target_of(job);
    uint8_t content[HPX_REGISTER_SIZE];
    if (!parse_request(job, content))
        return ENCODE_REFUSE;
    return hpx_write(job, target, content, can_be_read_back(target) ? HPX_VERIFIED : HPX_ONCE,
                     request);
}

static enum encode encode_lock(struct job *job, struct request *request)
{
    const struct hpx_register *target = target_of(job);
    if (target->traits & HPX_MOVES_LINK || target->command == HPX_WRITE_PROTECT)
        return ENCODE_SKIP;
    return hpx_encode_write(job, request);
}

const struct exchange hpx_put[] = {
    HPX_READ_EXPONENT,
    {.encode = check_request, .code = REGISTER_WRITE},
    HPX_READ(HPX_OPERATION),
    {.encode = check_off},
    HPX_WRITE(HPX_WRITE_PROTECT, HPX_UNLOCKED, HPX_VERIFIED),
    {.encode = encode_put, .decode = hpx_decode_access},
    {.encode = give_content},
    {encode_lock, hpx_decode_access, NULL,
     HPX_CODE_OF(HPX_WRITE_PROTECT, HPX_LOCKED, HPX_VERIFIED)},
    {0},
};
