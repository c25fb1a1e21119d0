#include "drivers/supply/genesys/models.h"

#include <ctype.h>
#include <string.h>

#include "core/base/decimal.h"
#include "core/base/memory.h"
#include "core/base/text.h"

// Tables 7-6 and 7-7. They depend on the rated voltage alone.
static const struct voltage_class {
    double rated_v;
    double lowest_ovp_v;
    double highest_ovp_v;
    double highest_uvl_v;
} classes[] = {
    {6, 0.5, 7.5, 5.7}, {8, 0.5, 10, 7.6},  {12.5, 1, 15, 11.9}, {20, 1, 24, 19},
    {30, 2, 36, 28.5},  {40, 2, 44, 38},    {60, 5, 66, 57},     {80, 5, 88, 76},
    {100, 5, 110, 95},  {150, 5, 165, 142}, {300, 5, 330, 285},  {600, 5, 660, 570},
};

static struct voltage_class class_of(double rated_v)
{
    for (size_t i = 0; i < COUNT_OF(classes); i++)
        if (classes[i].rated_v == rated_v)
            return classes[i];
    // A model outside the manual gets the narrowest ranges of those in it.
    return (struct voltage_class){rated_v, rated_v / 12, rated_v * 1.1, rated_v * 0.946};
}

// The unit shows five digits of a setpoint, and four of a protection.
double genesys_step_of(double rating)
{
    return rating < 100 ? 0.001 : rating < 1000 ? 0.01 : 0.1;
}

static struct ratings ratings_of(double rated_v, double rated_a)
{
    const struct voltage_class class = class_of(rated_v);
    const double step_v = genesys_step_of(rated_v);
    return (struct ratings){
        .ranges =
            {
                [SETPOINT_VOLTAGE] = {true, 0, rated_v, step_v},
                [SETPOINT_CURRENT] = {true, 0, rated_a, genesys_step_of(rated_a)},
                [SETPOINT_OVP] = {true, class.lowest_ovp_v, class.highest_ovp_v, 10 * step_v},
                [SETPOINT_UVL] = {true, 0, class.highest_uvl_v, 10 * step_v},
            },
        .ovp_ratio = 1 / 0.95,          // or E01
        .ovp_margin_v = 0.05 * rated_v, // or E04
    };
}

// The letters of a series, the rated voltage, a hyphen and the rated current.
static bool read_name(const char *name, struct supply_identity *identity)
{
    const char *at = name;
    while (isalpha((unsigned char)*at))
        at++;
    at += strspn(at, "+ ");
    double rated_v = 0;
    double rated_a = 0;
    if (!decimal_parse(&at, &rated_v) || *at++ != '-' || !decimal_parse(&at, &rated_a))
        return false;
    if (rated_v < 1 || rated_v > 2000 || rated_a <= 0 || rated_a > 2000)
        return false;
    TEXT_FORMAT(identity->model, "%.*s", (int)(at - name), name);
    identity->ratings = ratings_of(rated_v, rated_a);
    return true;
}

// GEN and GENH are the Genesys. G, GH and GSP are the Genesys+, and Z is the Z+: one letter says so
// little that those need the maker's name too.
bool genesys_identify_model(const char *reply, struct supply_identity *identity)
{
    const bool is_lambda = strcasestr(reply, "LAMBDA") != NULL;
    for (const char *at = reply; *at; at++) {
        const bool starts_word = at == reply || !isalnum((unsigned char)at[-1]);
        const bool is_series = strncmp(at, "GEN", strlen("GEN")) == 0 ||
                               (is_lambda && starts_word && strchr("GZ", *at));
        if (is_series && read_name(at, identity))
            return true;
    }
    return false;
}
