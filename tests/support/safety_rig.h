// A supervisor with readings made by hand, for the tests of core/safety/. It needs nothing else.
#pragma once

#include <math.h>

#include "core/safety/supervisor.h"
#include "tests/support/test.h"

#define RATED_V 32.0
#define RATED_A 50.0
#define SETPOINT_STEP 0.125

// The nearest values on either side, for exact boundaries.
#define ABOVE(value) nextafter((value), INFINITY)
#define BELOW(value) nextafter((value), -INFINITY)

#define assert_exactly(value, expected) assert_near((value), (expected), 0)
#define assert_well(given) assert_finding(given, TRIP_NONE, 0, 0, 0)
#define assert_trips(given, expected) assert_int_equal((given).trip, (expected))
// The trip, value, limit and `which` of a finding. NaN matches NaN.
#define assert_finding(given, ...) \
    test_finding((given), (struct finding){__VA_ARGS__}, __FILE__, __LINE__)

void test_finding(struct finding finding, struct finding expected, const char *file, int line);

// 60 Ah, charged to 25 V, allowed 26 V and 20 A, within 16 to 27 V and 0 to 45 °C.
struct limits safety_pack(void);
// The same limits, on a load that is no battery.
struct limits safety_non_battery(void);
// Has a voltage, a current, an OVP up to 36 V and a UVL, all from zero.
extern const struct ratings safety_supply;

struct reading safety_reading(nanos time, enum mode mode, double voltage_v, double current_a);
struct finding safety_read(struct supervisor *supervisor, nanos time, enum mode mode,
                           double voltage_v, double current_a);
void safety_set(struct supervisor *supervisor, enum setpoint setpoint, double value, nanos time);

// Off, with 25 V and 10 A standing, and no reading yet.
struct supervisor safety_prepared(struct limits limits, double diode_drop_v);
// The same, having read 24.5 V while off at 1 s, and having been told to be on at 2 s.
struct supervisor safety_switched_on(struct limits limits, double diode_drop_v);
