// What core/safety/ decides. It is a pure library: time and inputs in, finding out.
#pragma once

// Their codes, which never change, are in core/interface/cause.c.
enum trip {
    TRIP_NONE,
    TRIP_OVER_VOLTAGE,
    TRIP_UNDER_VOLTAGE,
    TRIP_OVER_CURRENT,
    TRIP_TOO_HOT,
    TRIP_TOO_COLD,
    TRIP_HEATING_TOO_FAST,
    TRIP_TOO_LONG,
    TRIP_TOO_MUCH_CHARGE,
    TRIP_STEP_TIMEOUT,
    TRIP_INTERLOCK_OPEN,
    TRIP_SENSOR_STALE,
    TRIP_SENSOR_MISSING,
    TRIP_SENSOR_IMPLAUSIBLE,
    TRIP_SUPPLY_FAULT,
    TRIP_LINK_LOST,
    TRIP_SUPPLY_OFF,
    TRIP_SUPPLY_ON,
    TRIP_SETPOINT_CHANGED,
    TRIP_SETPOINT_REFUSED,
    TRIP_NOT_REGULATING,
    TRIP_PACK_DISCONNECTED,
    TRIP_LOG_FULL,
    TRIP_LINE_FAULT,
    TRIP_GUARDIAN_LOST,
    TRIP_BMS_FAULT,
    TRIP_BMS_STALE,
    TRIP_BMS_STOP,
    TRIP_BMS_DISAGREES,
    TRIP_CELL_OVER_VOLTAGE,
    TRIP_CELL_UNDER_VOLTAGE,
    TRIP_WRONG_SUPPLY,
    TRIP_OFF_FAILED,
    TRIP_BAD_CONTACT,
    TRIP_COUNT
};

// All zeros is all well.
struct finding {
    enum trip trip;
    double value; // what was seen, and what was allowed or expected
    double limit;
    int which; // the setpoint or the BMS role concerned
};

static inline struct finding finding_of(enum trip trip, double value, double limit)
{
    return (struct finding){trip, value, limit, 0};
}

#define FINDING_NONE ((struct finding){TRIP_NONE, 0, 0, 0})
