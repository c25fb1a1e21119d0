#include "app/setup/charge_spec.h"

#include "app/setup/bms_file.h"
#include "app/setup/resume.h"
#include "lua/config/pack_file.h"

bool charge_spec_load_pack(struct charge_spec *spec, const char *path, struct problem *problem)
{
    return pack_file_read(path, &spec->pack, &spec->pack_notes, problem) &&
           bms_layout_load(&spec->pack, &spec->bms, problem);
}

bool charge_spec_load(struct charge_spec *spec, const char *pack_path, const char *profile,
                      struct problem *problem)
{
    if (!charge_spec_load_pack(spec, pack_path, problem))
        return false;
    if (profile)
        return profile_load(profile, &spec->profile, problem);
    if (!spec->pack.profile[0])
        return problem_set(problem,
                           "no profile is given, and %s names none. Give one, such as `cccv`: "
                           "`chargehand profiles` lists them.",
                           pack_path);
    return profile_load(spec->pack.profile, &spec->profile, problem) ||
           problem_locate(problem, "%s: profile", pack_path);
}

void charge_spec_free(struct charge_spec *spec)
{
    file_notes_free(&spec->pack_notes);
    if (spec->bms)
        bms_layout_free(spec->bms);
    profile_free(&spec->profile);
    resume_free(spec->resume);
    spec->resume = NULL;
}
