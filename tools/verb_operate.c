/* The verbs that act on a drive, whoever has it. */
#include "tools/cli.h"

#include "common/faults.h"
#include "common/options.h"
#include "common/text.h"

#include <ribbon/pool.h>
#include <string.h>

#define WHEN "On an attached drive this is an event, which the holder stamps at its next call.\n"

static ribbon_status insert(struct invocation *call)
{
    const char *drive = call->arguments[0];
    return from_client(call,
                       call->argument_count == 2
                           ? ribbon_pool_insert(call->client, drive, call->arguments[1])
                           : ribbon_pool_handle_media(call->client, drive, RIBBON_MEDIA_INSERT));
}

static ribbon_status eject(struct invocation *call)
{
    return from_client(
        call, ribbon_pool_handle_media(call->client, call->arguments[0], RIBBON_MEDIA_EJECT));
}

static ribbon_status take_switch(struct invocation *call, uint32_t *on)
{
    return rb_option_choice(call->verb->name, call->argument_count > 1 ? call->arguments[1] : "on",
                            "off|on", on, &call->error);
}

static ribbon_status protect(struct invocation *call)
{
    uint32_t on;
    RB_TRY(take_switch(call, &on));
    return from_client(
        call, ribbon_pool_handle_media(call->client, call->arguments[0],
                                       on ? RIBBON_MEDIA_PROTECT : RIBBON_MEDIA_UNPROTECT));
}

static ribbon_status power(struct invocation *call)
{
    uint32_t on;
    RB_TRY(take_switch(call, &on));
    return from_client(call, ribbon_pool_set_power(call->client, call->arguments[0], (int)on));
}

static ribbon_status fault(struct invocation *call)
{
    char *rest = call->arguments[1];
    const char *name = strsep(&rest, "=");
    uint32_t kind = rb_fault_find(name);
    int64_t value;
    if (!kind) {
        char known[400] = "";
        rb_fault_list(known, sizeof known, UINT32_MAX);
        return rb_fail(&call->error, RIBBON_INVALID, "unknown fault '%s'; the faults are %s", name,
                       known);
    }
    RB_TRY(rb_fault_parse(kind,
                          call->argument_count > 2 ? call->arguments[2]
                          : rest                   ? rest
                                                   : "on",
                          &value, &call->error));
    return from_client(
        call, ribbon_pool_set_fault(call->client, call->arguments[0], (ribbon_fault)kind, value));
}

static ribbon_status release(struct invocation *call)
{
    return from_client(call, ribbon_pool_release(call->client, call->arguments[0]));
}

const struct verb verb_insert = {
    "insert",
    "NAME [IMAGE]",
    "put a diskette in a drive",
    "Put in a diskette from the server's image folder, or the last one again. The old one\n"
    "keeps its writes.\n" WHEN "\nExample:\n  ribbon insert a dos/disk2.imd\n",
    CONNECTS,
    1,
    2,
    insert};

const struct verb verb_eject = {"eject",
                                "NAME",
                                "take the diskette out of a drive",
                                "Take the diskette out.\n" WHEN "\nExample:\n  ribbon eject a\n",
                                CONNECTS,
                                1,
                                1,
                                eject};

const struct verb verb_protect = {"protect",
                                  "NAME [on|off]",
                                  "turn a drive's write protection on or off",
                                  "Turn write protection on or off.\n" WHEN
                                  "\nExample:\n  ribbon protect a off\n",
                                  CONNECTS,
                                  1,
                                  2,
                                  protect};

const struct verb verb_power = {"power",
                                "NAME on|off",
                                "switch an attached drive's supply",
                                "Switch the DC supply.\n" WHEN "\nExample:\n  ribbon power c off\n",
                                CONNECTS,
                                2,
                                2,
                                power};

const struct verb verb_fault = {
    "fault",
    "NAME FAULT[=VALUE]",
    "give a drive a fault, or cure it",
    "Give a drive a fault, until it is set to off.\n" WHEN
    "\nExamples:\n  ribbon fault c soft_errors=1e-6\n  ribbon fault c head_open=off\n",
    CONNECTS,
    2,
    3,
    fault};

const struct verb verb_release = {
    "release",
    "NAME",
    "break the lease on a drive",
    "Take a drive from its holder, who loses the whole cable and can write nothing more.\n"
    "What had reached the server is kept.\n\nExample:\n  ribbon release c\n",
    CONNECTS,
    1,
    1,
    release};
