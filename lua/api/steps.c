// cc, cv, cp, ramp and rest.
#include <math.h>
#include <string.h>

#include "core/base/memory.h"
#include "lua/api/api.h"
#include "lua/api/arguments.h"
#include "lua/api/till.h"

#define COMMON_KEYS "till", "timeout", "every", "name", NULL

// The stack while a step runs: its table, then each of its functions, or nil.
enum slot {
    SLOT_TABLE = 1,
    SLOT_TILL,
    SLOT_VOLTAGE,
    SLOT_CURRENT,
    SLOT_POWER,
    SLOT_READING
};

static const struct {
    const char *const *keys;
    const char *required;
    const char *example;
} kinds[STEP_KIND_COUNT] = {
    [STEP_CC] = {(const char *const[]){"current", "voltage", COMMON_KEYS}, "current",
                 "cc { current = \"1 A\", till = { time = \"1 h\" } }"},
    [STEP_CV] = {(const char *const[]){"voltage", "current", COMMON_KEYS}, "voltage",
                 "cv { voltage = pack.charge_voltage, till = { current = \"C/20\" } }"},
    [STEP_CP] = {(const char *const[]){"power", "voltage", "current", COMMON_KEYS}, "power",
                 "cp { power = \"50 W\", till = { time = \"1 h\" } }"},
    [STEP_RAMP] = {(const char *const[]){"current", "voltage", "over", COMMON_KEYS}, "over",
                   "ramp { current = \"1 A\", over = \"30 s\" }"},
    [STEP_REST] = {(const char *const[]){COMMON_KEYS}, NULL,
                   "rest \"10 min\", or rest { till = { time = \"10 min\" } }"},
};

static const struct target {
    const char *key;
    enum quantity kind;
    enum slot slot;
    size_t offset;
} targets[] = {
    {"voltage", QUANTITY_VOLTAGE, SLOT_VOLTAGE, offsetof(struct step_targets, voltage_v)},
    {"current", QUANTITY_CURRENT, SLOT_CURRENT, offsetof(struct step_targets, current_a)},
    {"power", QUANTITY_POWER, SLOT_POWER, offsetof(struct step_targets, power_w)},
};

static double *value_of(struct step_plan *plan, const struct target *target)
{
    return (double *)(void *)((char *)&plan->targets + target->offset);
}

static bool has_key(lua_State *lua, const char *key)
{
    const bool found = lua_getfield(lua, SLOT_TABLE, key) != LUA_TNIL;
    lua_pop(lua, 1);
    return found;
}

static void check_keys(lua_State *lua, enum step_kind kind)
{
    const char *name = step_kind_name(kind);
    // Left to the nearest name, `time` would be mended to `timeout`, which trips.
    for (enum till till = 0; till < TILL_COUNT; till++) {
        const char *key = till_name(till);
        if (!is_listed(kinds[kind].keys, key) &&
            argument_find_key(lua, SLOT_TABLE, (const char *const[]){key, NULL}))
            sandbox_raise(lua, "unknown key \"%s\" in %s. Did you mean till = { %s = ... }?", key,
                          name, key);
    }
    if (lua_istable(lua, SLOT_TABLE) && lua_rawlen(lua, SLOT_TABLE) > 0)
        sandbox_raise(lua, "%s has a value without a key. Write it like %s.", name,
                      kinds[kind].example);
    argument_table(lua, SLOT_TABLE, name, kinds[kind].keys, 0);
    if (kinds[kind].required && !has_key(lua, kinds[kind].required))
        sandbox_raise(lua, "%s needs %s = ..., which is missing or nil.", name,
                      kinds[kind].required);
}

static void read_ends(lua_State *lua, struct step_plan *plan)
{
    plan->over_s = argument_field(lua, SLOT_TABLE, "over", QUANTITY_TIME);
    plan->timeout_s = argument_field(lua, SLOT_TABLE, "timeout", QUANTITY_TIME);
    plan->every_s = fmax(argument_field(lua, SLOT_TABLE, "every", QUANTITY_TIME), 0);
    bool ends = plan->kind == STEP_RAMP || !isnan(plan->timeout_s);
    if (lua_getfield(lua, SLOT_TABLE, "till") != LUA_TNIL && !lua_isfunction(lua, -1))
        ends |= till_read(lua, plan);
    lua_replace(lua, SLOT_TILL);
    plan->watched = lua_isfunction(lua, SLOT_TILL);
    if (!ends && !plan->watched)
        sandbox_raise(lua,
                      "this %s has no way to end. Give it a till, such as till = { time = "
                      "\"10 min\" }, or a timeout.",
                      step_kind_name(plan->kind));
}

// Returns whether any of them is a function.
static bool read_targets(lua_State *lua, struct step_plan *plan)
{
    bool follows = false;
    for (const struct target *target = targets; target < targets + COUNT_OF(targets); target++) {
        if (lua_getfield(lua, SLOT_TABLE, target->key) == LUA_TFUNCTION &&
            plan->kind != STEP_RAMP) {
            lua_replace(lua, (int)target->slot);
            follows = true;
        } else {
            lua_pop(lua, 1);
            *value_of(plan, target) = argument_field(lua, SLOT_TABLE, target->key, target->kind);
        }
    }
    return follows;
}

// Given both, a battery's ramp moves its current, and another load's its voltage.
static enum setpoint choose_ramped(lua_State *lua, const struct step_targets *given)
{
    if (isnan(given->voltage_v) && isnan(given->current_a))
        sandbox_raise(lua,
                      "ramp needs current = ... or voltage = ..., and both are missing or nil.");
    if (isnan(given->voltage_v) || isnan(given->current_a))
        return isnan(given->voltage_v) ? SETPOINT_CURRENT : SETPOINT_VOLTAGE;
    return api_runner(lua)->start->pack.limits.battery ? SETPOINT_CURRENT : SETPOINT_VOLTAGE;
}

// Pushes what the function in `slot` makes of the reading; nil if there is none.
static void ask(lua_State *lua, enum slot slot)
{
    lua_pushvalue(lua, (int)slot);
    if (lua_isnil(lua, -1))
        return;
    lua_pushvalue(lua, SLOT_READING);
    lua_call(lua, 1, 1);
}

// A function that returns nil keeps its target, once there is one.
static void follow_targets(lua_State *lua, struct step_plan *plan, bool first)
{
    for (const struct target *target = targets; target < targets + COUNT_OF(targets); target++) {
        ask(lua, target->slot);
        if (!lua_isnil(lua, -1) || (first && !lua_isnil(lua, (int)target->slot))) {
            const char *what = lua_pushfstring(lua, "the result of the %s function", target->key);
            *value_of(plan, target) = argument_quantity(lua, -2, target->kind, what);
            lua_pop(lua, 1);
        }
        lua_pop(lua, 1);
    }
}

static void set_reading(lua_State *lua, const struct script_answer *answer)
{
    api_push_reading(lua, answer, READING_IN_STEP);
    lua_replace(lua, SLOT_READING);
}

// Has the slots as its arguments, with the step's call in the place of its table.
static int run_step(lua_State *lua)
{
    struct script_call *call = lua_touserdata(lua, SLOT_TABLE);
    if (!lua_isnil(lua, SLOT_READING))
        follow_targets(lua, &call->step, true);
    struct script_answer answer = api_call(lua, call);
    while (answer.step_running) {
        struct script_call reply = script_call_new(CALL_CONTINUE);
        memcpy(reply.file, call->file, sizeof reply.file);
        reply.line = call->line;
        set_reading(lua, &answer);
        ask(lua, SLOT_TILL);
        reply.flag = lua_toboolean(lua, -1);
        if (lua_type(lua, -1) == LUA_TNUMBER)
            api_warn(lua, "the till function returned a number, and any number ends the step. "
                          "Return a comparison, such as r.voltage >= 25.");
        lua_pop(lua, 1);
        if (!reply.flag)
            follow_targets(lua, &reply.step, false);
        answer = api_call(lua, &reply);
    }
    api_push_reading(lua, &answer, READING_RESULT);
    return 1;
}

// An error in a step's function ends the script. If pcall could catch it, the script would go on
// with the step still running.
static int run_to_its_end(lua_State *lua, struct script_call *call)
{
    struct runner *runner = api_runner(lua);
    lua_pushlightuserdata(lua, call);
    lua_replace(lua, SLOT_TABLE);
    lua_pushcfunction(lua, run_step);
    lua_insert(lua, SLOT_TABLE);
    struct problem problem;
    runner->watching = true;
    if (!sandbox_call(lua, SLOT_READING, 1, &problem))
        runner_end(runner, CALL_FAIL, &problem);
    runner->watching = false;
    return 1;
}

static void read_step(lua_State *lua, struct script_call *call)
{
    struct step_plan *plan = &call->step;
    check_keys(lua, plan->kind);
    if (lua_getfield(lua, SLOT_TABLE, "name") != LUA_TNIL)
        argument_name(lua, -1, "name", call->name);
    lua_pop(lua, 1);
    read_ends(lua, plan);
    if (read_targets(lua, plan)) {
        plan->watched = true;
        const struct script_call read = api_new_call(lua, CALL_READ);
        set_reading(lua, &(struct script_answer){.sample = api_call(lua, &read).sample});
    }
    if (plan->kind == STEP_RAMP)
        plan->ramped = choose_ramped(lua, &plan->targets);
}

static int step(lua_State *lua)
{
    struct script_call call = api_new_call(lua, CALL_STEP);
    call.step.kind = (enum step_kind)lua_tointeger(lua, lua_upvalueindex(1));
    argument_limit(lua, 1, kinds[call.step.kind].example);
    lua_settop(lua, SLOT_READING);
    if (call.step.kind == STEP_REST && !lua_istable(lua, SLOT_TABLE))
        call.step.till[TILL_TIME] = argument_quantity(lua, 1, QUANTITY_TIME, "the time to rest");
    else
        read_step(lua, &call);
    return run_to_its_end(lua, &call);
}

void api_open_steps(lua_State *lua)
{
    for (enum step_kind kind = 0; kind < STEP_KIND_COUNT; kind++) {
        lua_pushinteger(lua, kind);
        lua_pushcclosure(lua, step, 1);
        lua_setglobal(lua, step_kind_name(kind));
    }
}
