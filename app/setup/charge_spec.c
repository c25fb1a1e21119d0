#include "app/setup/charge_spec.h"

#include "app/setup/bms_file.h"
#include "app/setup/resume.h"
#include "lua/config/pack_file.h"

bool order_load_pack(struct order *order, const char *path, struct problem *problem)
{
    return pack_file_read(path, &order->pack, &order->pack_notes, problem) &&
           bms_layout_load(&order->pack, &order->bms, problem);
}

bool order_load(struct order *order, const char *pack_path, const char *profile,
                struct problem *problem)
{
    if (!order_load_pack(order, pack_path, problem))
        return false;
    if (profile)
        return profile_load(profile, &order->profile, problem);
    if (!order->pack.profile[0])
        return problem_set(problem,
                           "no profile is given, and %s names none. Give one, such as `cccv`: "
                           "`chargehand profiles` lists them.",
                           pack_path);
    return profile_load(order->pack.profile, &order->profile, problem) ||
           problem_locate(problem, "%s: profile", pack_path);
}

void order_free(struct order *order)
{
    file_notes_free(&order->pack_notes);
    if (order->bms)
        bms_layout_free(order->bms);
    profile_free(&order->profile);
    resume_free(order->resume);
    order->resume = NULL;
}
