#include "app/web/mhd.h"

#define ROW(name) {"MHD_" #name, &mhd.name},

struct mhd mhd;

bool mhd_load(struct problem *problem)
{
    static const struct dynlib_function functions[] = {MHD_FUNCTIONS(ROW){0}};
    return dynlib_load("libmicrohttpd.so.12", "libmicrohttpd12", functions, problem);
}
