/* The verbs that act on a drive, whoever has it. */
#include "tools/verbs/verbs.h"

#include "common/base/options.h"
#include "common/spec/faults.h"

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
    uint32_t kind;
    int64_t value;
    RB_TRY(rb_fault_look_up(name, &kind, &call->error));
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
    .name = "insert",
    .synopsis = "NAME [IMAGE]",
    .summary = "put a diskette in a drive",
    .help = "Put in a diskette from the server's image folder, or the last one again. The old one\n"
            "keeps its writes.\n" WHEN "\nExample:\n  ribbon insert a dos/disk2.imd\n",
    .options = CONNECTS,
    .min_arguments = 1,
    .max_arguments = 2,
    .run = insert,
};

const struct verb verb_eject = {
    .name = "eject",
    .synopsis = "NAME",
    .summary = "take the diskette out of a drive",
    .help = "Take the diskette out.\n" WHEN "\nExample:\n  ribbon eject a\n",
    .options = CONNECTS,
    .min_arguments = 1,
    .max_arguments = 1,
    .run = eject,
};

const struct verb verb_protect = {
    .name = "protect",
    .synopsis = "NAME [on|off]",
    .summary = "turn a drive's write protection on or off",
    .help = "Turn write protection on or off.\n" WHEN "\nExample:\n  ribbon protect a off\n",
    .options = CONNECTS,
    .min_arguments = 1,
    .max_arguments = 2,
    .run = protect,
};

const struct verb verb_power = {
    .name = "power",
    .synopsis = "NAME on|off",
    .summary = "switch an attached drive's supply",
    .help = "Switch the DC supply.\n" WHEN "\nExample:\n  ribbon power c off\n",
    .options = CONNECTS,
    .min_arguments = 2,
    .max_arguments = 2,
    .run = power,
};

const struct verb verb_fault = {
    .name = "fault",
    .synopsis = "NAME FAULT[=VALUE]",
    .summary = "give a drive a fault, or cure it",
    .help = "Give a drive a fault, until it is set to off.\n" WHEN
            "\nExamples:\n  ribbon fault c soft_errors=1e-6\n  ribbon fault c head_open=off\n",
    .options = CONNECTS,
    .min_arguments = 2,
    .max_arguments = 3,
    .run = fault,
};

const struct verb verb_release = {
    .name = "release",
    .synopsis = "NAME",
    .summary = "break the lease on a drive",
    .help = "Take a drive from its holder, who loses the whole cable and can write nothing more.\n"
            "What had reached the server is kept.\n\nExample:\n  ribbon release c\n",
    .options = CONNECTS,
    .min_arguments = 1,
    .max_arguments = 1,
    .run = release,
};
