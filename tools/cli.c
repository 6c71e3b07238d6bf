#include "tools/cli.h"

#include "common/base/clock.h"
#include "common/base/text.h"
#include "tools/progress.h"

#include <inttypes.h>
#include <ribbon/tracks.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>

static volatile sig_atomic_t interrupted;

void note(const char *format, ...)
{
    struct rb_error line;
    va_list args;
    va_start(args, format);
    rb_error_setv(&line, RIBBON_OK, format, args);
    va_end(args);
    progress_clear();
    fprintf(stderr, "ribbon: %s\n", line.message);
}

ribbon_status print_prose(struct invocation *call, struct rb_prose *prose, ribbon_status status)
{
    if (status == RIBBON_OK && prose->failed)
        status = rb_no_memory(&call->error);
    if (status == RIBBON_OK && prose->bytes.end)
        fwrite(prose->bytes.memory, 1, prose->bytes.end, stdout);
    rb_buffer_free(&prose->bytes);
    return status;
}

ribbon_status from_client(struct invocation *call, ribbon_status status)
{
    if (status != RIBBON_OK)
        rb_error_set(&call->error, status, "%s", ribbon_error(call->client));
    return status;
}

#define MOST_OWN_BREACHES 10

static void print_timing(void *context, const ribbon_timing *t)
{
    struct invocation *call = context;
    struct rb_error line;
    rb_error_set(&line, RIBBON_OK, "t=%" PRId64 " %s (drive %u, %s): measured %s, required %s (%s)",
                 t->time, t->rule, t->address, t->subject, t->measured, t->required, t->source);
    if (++call->breaches > MOST_OWN_BREACHES && call->own_controller)
        return;
    progress_clear();
    fprintf(stderr, "timing: %s%s\n", line.message,
            call->own_controller && call->breaches == MOST_OWN_BREACHES ? " (and no more are shown)"
                                                                        : "");
}

void report_timing(struct invocation *call)
{
    ribbon_on_timing(call->client, print_timing, call);
}

struct rb_surface surface_of(const ribbon_drive_info *drive)
{
    return (struct rb_surface){drive->name,  drive->cable,       drive->cylinders,
                               drive->heads, drive->track_cells, drive->nrz ? drive->marks : 0};
}

ribbon_status layout_of(struct invocation *call, const ribbon_controller *controller,
                        struct rb_layout *layout)
{
    struct rb_surface surface = surface_of(ribbon_drive(call->client, 1));
    RB_TRY(rb_layout_parse(layout, ribbon_controller_layout(controller)->text, &call->error));
    return rb_layout_complete(layout, &surface, &call->error);
}

ribbon_status fetch_track(struct invocation *call, struct rb_place place, struct rb_track *track)
{
    return from_client(call, ribbon_get_bent_track(call->client, 1, place.cylinder, place.head,
                                                   track->cells,
                                                   track_room(ribbon_drive(call->client, 1)),
                                                   &track->count, &track->bends));
}

static ribbon_status add_drive(struct invocation *call, const char *text)
{
    char number[16];
    int64_t address;
    size_t length = strcspn(text, "=");
    snprintf(number, sizeof number, "%.*s", (int)length, text);
    if (!text[length] || !rb_parse_number(number, 0, 9999, &address))
        return rb_fail(&call->error, RIBBON_ERR_INVALID,
                       "--drive %s: expected N=NAME, where N is the select address", text);
    return from_client(call, ribbon_add_drive(call->client, (unsigned)address, text + length + 1));
}

ribbon_status attach_drives(struct invocation *call)
{
    for (size_t i = 0; i < call->drive_count; i++)
        RB_TRY(add_drive(call, call->drives[i]));
    report_timing(call);
    CLIENT_TRY(call, ribbon_attach(call->client));
    const char *wanted = call->options[OPTION_MODE] ? call->options[OPTION_MODE] : "predicted";
    if (!rb_same_word(wanted, ribbon_mode(call->client)))
        note("the server has another revision of the drive models, so this is plain mode");
    return RIBBON_OK;
}

ribbon_status check_sector_length(struct invocation *call)
{
    const ribbon_drive_info *drive = ribbon_drive(call->client, 1);
    uint32_t length = ribbon_drive_origin(call->client, 1)->sector_length;
    struct rb_error cause;
    if (!length || length == drive->marks)
        return RIBBON_OK;
    rb_error_set(&cause, RIBBON_ERR_INCOMPATIBLE,
                 "the disk of drive %s was written with sector_length=%u, and the drive has %u",
                 drive->name, length, drive->marks);
    if (!call->options[OPTION_LAYOUT])
        return rb_fail(&call->error, cause.code, "%s. Serve it with the first, or give a --layout",
                       cause.message);
    note("warning: %s", cause.message);
    return RIBBON_OK;
}

ribbon_status detach_drives(struct invocation *call, ribbon_status status)
{
    ribbon_status detached = ribbon_detach(call->client);
    call->unsaved = detached != RIBBON_OK;
    if (status != RIBBON_OK) {
        if (detached != RIBBON_OK && !strstr(call->error.message, ribbon_error(call->client)))
            note("%s", ribbon_error(call->client));
        return status;
    }
    CLIENT_TRY(call, detached);
    if (call->breaches && call->options[OPTION_STRICT])
        return rb_fail(&call->error, RIBBON_ERR_DRIVE, "--strict: %lu broken %s", call->breaches,
                       call->breaches == 1 ? "rule" : "rules");
    return RIBBON_OK;
}

static void on_signal(int number)
{
    interrupted = number;
}

/* Under nohup, SIGHUP stays ignored. */
static void set_handler(void (*handler)(int))
{
    static const int numbers[] = {SIGINT, SIGTERM, SIGHUP};
    /* A second signal kills. */
    struct sigaction action = {.sa_handler = handler, .sa_flags = (int)SA_RESETHAND};
    struct sigaction old;
    for (size_t i = 0; i < RB_COUNT(numbers); i++)
        if (numbers[i] != SIGHUP || sigaction(SIGHUP, NULL, &old) != 0 || old.sa_handler != SIG_IGN)
            sigaction(numbers[i], &action, NULL);
}

void catch_interrupts(void)
{
    set_handler(on_signal);
}

void allow_interrupts(void)
{
    set_handler(SIG_DFL);
}

ribbon_status check_interrupt(struct rb_error *error)
{
    return interrupted ? rb_fail(error, RIBBON_ERR_STATE, "interrupted") : RIBBON_OK;
}

int caught_interrupt(void)
{
    return interrupted;
}

double wall_clock(void)
{
    return (double)rb_now() / 1e9;
}
