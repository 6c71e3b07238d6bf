/* ribbon run: a bus script, from a file or as it arrives. */
#include "tools/script/runner.h"

#include "common/base/lines.h"
#include "tools/verbs/verbs.h"

#include <errno.h>
#include <string.h>

struct script {
    const char *name;
    struct rb_lines lines;
    bool streamed;               /* each statement runs as it arrives */
    struct rb_buffer statements; /* or else they are all here */
    struct runner runner;
};

static ribbon_status at_line(struct script *script, unsigned long line, ribbon_status status)
{
    if (status != RIBBON_OK)
        rb_error_prefix(&script->runner.call->error, "%s: line %lu", script->name, line);
    return status;
}

/* Sets `ended` instead, after the last line. */
static ribbon_status next_statement(struct script *script, struct statement *statement, bool *ended)
{
    struct rb_error *error = &script->runner.call->error;
    char *line = NULL;
    *statement = (struct statement){.kind = DO_NOTHING};
    ribbon_status status = rb_lines_next(&script->lines, &line, error);
    RB_TRY(check_interrupt(error));
    *ended = !line;
    if (line && (status = statement_parse(line, statement, error)) != RIBBON_OK)
        rb_buffer_free(&statement->data);
    statement->line = script->lines.number;
    return at_line(script, statement->line, status);
}

static ribbon_status load(struct script *script)
{
    for (bool ended = false; !ended;) {
        struct statement statement;
        RB_TRY(next_statement(script, &statement, &ended));
        if (statement.kind != DO_NOTHING &&
            !rb_buffer_append(&script->statements, &statement, sizeof statement)) {
            rb_buffer_free(&statement.data);
            return rb_no_memory(&script->runner.call->error);
        }
    }
    return RIBBON_OK;
}

static struct statement *loaded(const struct script *script, size_t *count)
{
    *count = script->statements.end / sizeof(struct statement);
    return (void *)script->statements.memory;
}

/* Nothing runs unless the whole script suits the cable. */
static ribbon_status run_loaded(struct script *script)
{
    size_t count;
    const struct statement *all = loaded(script, &count);
    for (size_t i = 0; i < count; i++)
        RB_TRY(at_line(script, all[i].line, runner_check(&script->runner, &all[i])));
    for (size_t i = 0; i < count; i++) {
        RB_TRY(check_interrupt(&script->runner.call->error));
        RB_TRY(at_line(script, all[i].line, runner_do(&script->runner, &all[i])));
    }
    return RIBBON_OK;
}

static ribbon_status run_at_once(struct runner *runner, const struct statement *statement)
{
    RB_TRY(check_interrupt(&runner->call->error));
    RB_TRY(runner_check(runner, statement));
    RB_TRY(runner_do(runner, statement));
    RB_TRY(runner_flush(runner));
    fflush(stdout);
    return RIBBON_OK;
}

static ribbon_status run_streamed(struct script *script)
{
    for (bool ended = false; !ended;) {
        struct statement statement;
        RB_TRY(next_statement(script, &statement, &ended));
        ribbon_status status = run_at_once(&script->runner, &statement);
        rb_buffer_free(&statement.data);
        RB_TRY(at_line(script, statement.line, status));
    }
    return RIBBON_OK;
}

static ribbon_status run_attached(struct script *script)
{
    struct runner *runner = &script->runner;
    struct invocation *call = runner->call;
    RB_TRY(trace_open(call, &runner->trace));
    ribbon_status status = script->streamed ? run_streamed(script) : run_loaded(script);
    fflush(stdout);

    /* After a failure too, the trace and the drives are brought to where the script stopped. */
    struct rb_error first = call->error;
    ribbon_status flushed = runner_flush(runner);
    if (status != RIBBON_OK)
        call->error = first;
    return trace_close(runner->trace, status != RIBBON_OK ? status : flushed);
}

static ribbon_status run(struct invocation *call)
{
    const char *path = call->arguments[0];
    struct script script = {.streamed = strcmp(path, "-") == 0, .runner.call = call};
    if (call->drive_count == 0)
        return rb_fail(&call->error, RIBBON_ERR_INVALID, "run needs at least one --drive N=NAME");
    script.name = script.streamed ? "stdin" : path;
    if (!(script.lines.file = script.streamed ? stdin : fopen(path, "rb")))
        return rb_fail(&call->error, RIBBON_ERR_INVALID, "cannot read %s: %s", path,
                       strerror(errno));

    ribbon_status status = script.streamed ? RIBBON_OK : load(&script);
    if (status == RIBBON_OK && (status = attach_drives(call)) == RIBBON_OK) {
        catch_interrupts();
        status = detach_drives(call, run_attached(&script));
    }

    size_t count;
    struct statement *all = loaded(&script, &count);
    for (size_t i = 0; i < count; i++)
        rb_buffer_free(&all[i].data);
    rb_buffer_free(&script.statements);
    rb_lines_free(&script.lines);
    fclose(script.lines.file);
    return status;
}

#define X(name, arguments) "  " #name " " arguments "\n"

const struct verb verb_run = {
    .name = "run",
    .synopsis = "--drive N=NAME... [--trace OUT.vcd] [--strict] SCRIPT",
    .summary = "work a cable's lines from a bus script",
    .help =
        "Put drives on a cable and run a bus script on it. With - for SCRIPT, attach first and\n"
        "run standard input as it arrives. A broken timing rule is a line on stderr.\n"
        "\n"
        "  --drive N=NAME    the drive at select address N; may be repeated\n"
        "  --trace OUT.vcd   record every line, for GTKWave or PulseView\n"
        "  --strict          exit 1 if a timing rule was broken\n"
        "\n"
        "Statements, one a line, with durations such as 500ns, 20us, 1.5ms or 2s:\n"
    /* clang-format off */
            STATEMENT_MAP(X)
    /* clang-format on */
    "\n"
    "Example:\n"
    "  ribbon run --drive 1=d --trace seek.vcd - <<EOF\n"
    "  set SELECT1=1 DIRECTION_IN=1\n"
    "  wait 2us\n"
    "  pulse STEP 5us 100 20us\n"
    "  until SEEK_COMPLETE=1\n"
    "  until INDEX=1\n"
    "  read 1024\n"
    "  EOF\n",
    .options = ATTACHES | TAKES(DRIVE) | TAKES(TRACE) | TAKES(STRICT),
    .min_arguments = 1,
    .max_arguments = 1,
    .run = run,
};
