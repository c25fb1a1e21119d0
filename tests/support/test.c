#include "tests/support/test.h"

#include <math.h>
#include <string.h>

void test_near(double value, double expected, double tolerance, const char *file, int line)
{
    if (fabs(value - expected) <= tolerance)
        return;
    print_error("%.9g is not within %g of %.9g\n", value, tolerance, expected);
    _fail(file, line);
}

void test_contains(const char *text, const char *part, const char *file, int line)
{
    if (strstr(text, part))
        return;
    print_error("\"%s\" does not contain \"%s\"\n", text, part);
    _fail(file, line);
}

static struct CMUnitTest tests[256];
static size_t test_count;

void test_add(struct CMUnitTest test)
{
    assert_in_range(test_count, 0, sizeof tests / sizeof *tests - 1);
    tests[test_count++] = test;
}

int test_run_all(CMFixtureFunction set_up, CMFixtureFunction tear_down)
{
    assert_true(test_count > 0);
    return _cmocka_run_group_tests("tests", tests, test_count, set_up, tear_down);
}
