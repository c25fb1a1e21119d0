// cmocka, with what it needs included first, and the assertions that it lacks.
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

// Each defines a test, and adds it to those that test_run_all() runs, in the order of the file.
#define TEST(name) TEST_ADD(name, NULL, NULL) static void name(__attribute__((unused)) void **group)
#define TEST_WITH(name, set_up, tear_down) \
    TEST_ADD(name, set_up, tear_down) static void name(void **state)
#define TEST_ADD(name, set_up, tear_down)                                                      \
    static void name(void **);                                                                 \
    __attribute__((constructor)) static void add_##name(void)                                  \
    {                                                                                          \
        test_add((struct CMUnitTest)cmocka_unit_test_setup_teardown(name, set_up, tear_down)); \
    }

void test_add(struct CMUnitTest test);
// The group's set-up and tear-down may be NULL. Returns the number of failures.
int test_run_all(CMFixtureFunction set_up, CMFixtureFunction tear_down);

// Unlike assert_float_equal, this compares doubles, and fails on NaN.
#define assert_near(value, expected, tolerance) \
    test_near((value), (expected), (tolerance), __FILE__, __LINE__)
#define assert_contains(text, part) test_contains((text), (part), __FILE__, __LINE__)

void test_near(double value, double expected, double tolerance, const char *file, int line);
void test_contains(const char *text, const char *part, const char *file, int line);
