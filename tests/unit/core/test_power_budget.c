#include <math.h>

#include "core/base/memory.h"
#include "core/base/random.h"
#include "core/station/power_budget.h"
#include "tests/support/test.h"

TEST(what_one_channel_cannot_use_goes_to_the_others)
{
    struct power_claim claims[] = {
        {.demand_w = 100}, {.demand_w = 900}, {.demand_w = 0}, {.demand_w = INFINITY}};
    power_share(claims, COUNT_OF(claims), 1000);
    assert_near(claims[0].limit_w, 100, 1e-9);
    assert_near(claims[1].limit_w, 450, 1e-9);
    assert_near(claims[2].limit_w, 0, 0);
    assert_near(claims[3].limit_w, 450, 1e-9);
}

TEST(a_joiner_waits_until_the_power_has_been_let_go)
{
    struct power_claim claims[] = {{2000, 1000, 1000, false}, {.demand_w = 2000}};
    power_share(claims, 2, 1000);
    assert_near(claims[0].limit_w, 500, 0);
    assert_near(claims[1].limit_w, 0, 0);
    claims[0].held_w = 500;
    power_share(claims, 2, 1000);
    assert_near(claims[1].limit_w, 500, 0);
}

TEST(a_channel_that_cannot_be_lowered_keeps_its_power_and_the_rest_share_what_is_left)
{
    struct power_claim claims[] = {{2000, 300, 700, true}, {.demand_w = 2000}, {.demand_w = 2000}};
    power_share(claims, 3, 1000);
    assert_near(claims[0].held_w, 700, 0);
    assert_near(claims[1].limit_w, 150, 0);
    assert_near(claims[2].limit_w, 150, 0);
}

TEST(whoever_comes_and_goes_the_budget_is_kept_and_in_the_end_used)
{
    struct random random = {7};
    struct power_claim claims[9] = {0};
    for (int round = 0; round < 20000; round++) {
        struct power_claim *claim = &claims[random_below(&random, COUNT_OF(claims))];
        const uint64_t act = random_below(&random, 8);
        if (act == 0)
            *claim = (struct power_claim){0};
        else if (act == 1)
            claim->is_stuck = claim->limit_w > 0;
        else if (claim->demand_w == 0)
            claim->demand_w = 1 + (double)random_below(&random, 700);
        else if (!claim->is_stuck)
            claim->held_w = claim->limit_w;
        power_share(claims, COUNT_OF(claims), 1000);
        double held_w = 0;
        for (size_t i = 0; i < COUNT_OF(claims); i++) {
            assert_true(claims[i].limit_w <= claims[i].held_w);
            held_w += claims[i].held_w;
        }
        assert_true(held_w <= 1000.001);
    }
    double demand_w = 0;
    double given_w = 0;
    for (int round = 0; round < 3; round++) {
        demand_w = given_w = 0;
        for (struct power_claim *claim = claims; claim < claims + COUNT_OF(claims); claim++) {
            *claim = (struct power_claim){claim->demand_w, claim->limit_w, claim->limit_w, false};
            demand_w += claim->demand_w;
            given_w += claim->limit_w;
        }
        power_share(claims, COUNT_OF(claims), 1000);
    }
    assert_near(given_w, fmin(demand_w, 1000), 1e-6);
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
