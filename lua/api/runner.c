#include "lua/api/runner.h"

#include <stdlib.h>
#include <string.h>

#include "core/base/text.h"
#include "lua/api/api.h"
#include "lua/api/pybamm.h"

#define WRITE_A_STEP "Write one, such as cc { current = \"0.5C\", till = { time = \"10 min\" } }."

void runner_end(const struct runner *runner, enum call_kind kind, const struct problem *problem)
{
    if (runner->start->describing)
        child_give_up(problem);
    struct script_call call =
        script_call_new(kind == CALL_REFUSE && runner->acted ? CALL_FAIL : kind);
    TEXT_COPY(call.file, runner->start->name);
    TEXT_COPY(call.text, problem->text);
    child_finish(MESSAGE_CALL, &call, sizeof call);
}

void runner_configure(struct runner *runner, const char *parameters)
{
    if (runner->start->describing)
        child_finish(MESSAGE_DATA, parameters, strlen(parameters));
    runner->configured = true;
    child_send(MESSAGE_PARAMETERS, parameters, strlen(parameters));
}

void runner_warn(struct runner *runner, const struct problem *warning)
{
    if (runner->start->describing || runner->warning_count == SCRIPT_WARNING_LIMIT)
        return;
    runner->warning_count++;
    child_send(MESSAGE_WARNING, warning->text, strlen(warning->text));
}

// For when it is too late for params{}.
static void close_parameters(struct runner *runner)
{
    if (runner->configured)
        return;
    if (runner->start->setting_count > 0) {
        struct problem problem;
        problem_set(&problem,
                    "--set %s: %s has no parameters. A Lua profile declares them with params{}, "
                    "before its first step.",
                    runner->settings, runner->start->name);
        runner_end(runner, CALL_REFUSE, &problem);
    }
    runner_configure(runner, "{}");
}

struct script_answer runner_call(struct runner *runner, const struct script_call *call)
{
    if (call->kind == CALL_STEP || call->kind == CALL_SET || call->kind == CALL_OUTPUT ||
        call->kind == CALL_LINE) {
        close_parameters(runner);
        runner->acted = true;
    }
    runner->busy |= call->kind != CALL_NOTE;
    runner->reported |= call->kind == CALL_NOTE;
    child_send(MESSAGE_CALL, call, sizeof *call);
    const struct message message = child_receive();
    const struct script_answer answer = *(const struct script_answer *)message.data;
    free(message.data);
    return answer;
}

// For a script that has run to its end.
static void check_idle(struct runner *runner, const char *text)
{
    const char *name = runner->start->name;
    struct problem problem;
    close_parameters(runner);
    if (runner->busy)
        return;
    if (!text[strspn(text, " \t\n")])
        problem_set(&problem, "%s: is empty, so it has no steps. " WRITE_A_STEP, name);
    else if (strstr(text, "function"))
        problem_set(&problem,
                    "%s: ran no steps. Look for a function that is defined and never called.",
                    name);
    else
        problem_set(&problem, "%s: ran no steps. " WRITE_A_STEP, name);
    if (!runner->reported)
        runner_end(runner, CALL_REFUSE, &problem);
    runner_warn(runner, &problem);
}

static void run_lua(struct runner *runner, char *text)
{
    lua_State *lua = sandbox_new(runner->start->name);
    api_open(lua, runner);
    struct problem problem;
    api_load(lua, CHUNK_USER, runner->start->name, text);
    if (!sandbox_call(lua, 0, 1, &problem))
        runner_end(runner, CALL_FAIL, &problem);
    if (!runner->acted && (lua_istable(lua, -1) || lua_isfunction(lua, -1))) {
        problem_set(&problem, "%s: returns a %s and runs no step, like a pack file or a module. %s",
                    runner->start->name, luaL_typename(lua, -1),
                    lua_istable(lua, -1) ? "Name a profile here, such as cccv."
                                         : "Call the function instead of returning it.");
        runner_end(runner, CALL_REFUSE, &problem);
    }
    check_idle(runner, text);
}

static void run_pybamm(struct runner *runner, const char *text)
{
    struct problem problem;
    size_t count = 0;
    struct pybamm_step *steps =
        pybamm_parse(runner->start->name, text, runner->basis, &count, &problem);
    if (!steps)
        runner_end(runner, CALL_REFUSE, &problem);
    struct script_call call = script_call_new(CALL_STEP);
    TEXT_COPY(call.file, runner->start->name);
    for (size_t i = 0; i < count; i++) {
        call.line = steps[i].line;
        call.step = steps[i].plan;
        runner_call(runner, &call);
    }
    free(steps);
}

int runner_main(int argc, char **argv)
{
    (void)argc;
    (void)argv;
    child_enter();
    struct script_start *start = child_receive().data;
    struct runner runner = {
        .start = start,
        .settings = (const char *)(start + 1),
        .basis = {start->pack.limits.capacity_ah, start->pack.series},
    };
    char *text = (char *)(start + 1);
    for (size_t i = 0; i < start->setting_count; i++)
        text += strlen(text) + 1;
    if (start->kind == PROFILE_PYBAMM)
        run_pybamm(&runner, text);
    else
        run_lua(&runner, text);
    close_parameters(&runner);
    runner_end(&runner, CALL_FINISH, &(struct problem){""});
}
