#include "core/station/power_budget.h"

#include <math.h>

// For the rounding of sums.
static const double slack = 1e-9;

// The share of each claim that could use more than it gets.
static double fair_level_w(const struct power_claim *claims, size_t count, double budget_w)
{
    for (double level_w = 0;;) {
        double left_w = budget_w;
        double unfilled = 0;
        for (const struct power_claim *claim = claims; claim < claims + count; claim++) {
            if (claim->is_stuck)
                left_w -= claim->held_w;
            else if (claim->demand_w <= level_w)
                left_w -= claim->demand_w;
            else
                unfilled++;
        }
        if (unfilled == 0 || left_w / unfilled <= level_w)
            return level_w;
        level_w = left_w / unfilled;
    }
}

void power_share(struct power_claim *claims, size_t count, double budget_w)
{
    for (size_t i = 0; budget_w == 0 && i < count; i++)
        claims[i].limit_w = INFINITY;
    if (budget_w == 0)
        return;
    const double level_w = fair_level_w(claims, count, budget_w);
    double free_w = budget_w * (1 + slack);
    for (size_t i = 0; i < count; i++)
        free_w -= claims[i].held_w;
    for (struct power_claim *claim = claims; claim < claims + count; claim++) {
        const double share_w = fmin(claim->demand_w, level_w);
        const double more_w = fmax(share_w - claim->held_w, 0);
        if (claim->is_stuck || (more_w > 0 && more_w > free_w))
            continue;
        claim->limit_w = share_w;
        claim->held_w = fmax(claim->held_w, share_w);
        free_w -= more_w;
    }
}

struct power_claim power_claim_for(const struct limits *limits, double diode_drop_v)
{
    // A little over, so that rounding never lowers a channel that has all that it asked for.
    const double most_w = limits->max_current_a * (limits->allowed_voltage_v + diode_drop_v);
    return (struct power_claim){.demand_w = 1.001 * most_w};
}

void power_follow(struct power_claim *claim, struct session *session)
{
    claim->is_stuck = session_state(session) >= SESSION_ENDING;
    if (session_limit_power(session, claim->limit_w))
        claim->held_w = claim->limit_w;
}
