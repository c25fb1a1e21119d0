#include "app/common/dynlib.h"

#include <dlfcn.h>
#include <string.h>

bool dynlib_load(const char *file, const char *package, const struct dynlib_function *functions,
                 struct problem *problem)
{
    void *library = dlopen(file, RTLD_NOW);
    void *found = library;
    for (const struct dynlib_function *row = functions; found && row->name; row++) {
        found = dlsym(library, row->name);
        memcpy(row->pointer, &found, sizeof found);
    }
    return found || problem_set(problem, "%s. Install the package %s.", dlerror(), package);
}
