#include "tools/verbs/whole_disk.h"

#include "common/base/text.h"

#include <inttypes.h>
#include <stdlib.h>

ribbon_status disk_read_track(struct disk *disk, struct rb_place place)
{
    ribbon_status status = ribbon_controller_read_track(disk->controller, place.cylinder,
                                                        place.head, disk->data, disk->states);
    return status == RIBBON_ERR_SECTOR ? RIBBON_OK : from_client(disk->call, status);
}

static ribbon_status open_disk(struct disk *disk)
{
    struct invocation *call = disk->call;
    const ribbon_drive_info *drive = disk->drive = ribbon_drive(call->client, 1);
    const char *text = call->options[OPTION_LAYOUT];
    /* Any layout will do for a controller that only reads whole turns. */
    bool any = !text && !drive->nrz;
    text = !any ? text : drive->removable ? "ibm-mfm" : "wd1010-ecc,cylinders=1";
    RB_TRY(check_sector_length(call));
    call->own_controller = true;
    CLIENT_TRY(call, ribbon_controller_open(call->client, 1, text, &disk->controller));
    const ribbon_layout *layout = ribbon_controller_layout(disk->controller);
    struct rb_account *account = &disk->account;
    account->surface = surface_of(drive);
    account->bus = rb_bus_named(drive->cable);
    if (!any)
        RB_TRY(layout_of(call, disk->controller, &account->layout));
    CLIENT_TRY(call, ribbon_expect_cylinders(call->client, 1, 0,
                                             call->options[OPTION_LAYOUT] ? layout->cylinders
                                                                          : drive->cylinders));
    disk->track_size = (size_t)layout->sectors * layout->size;
    disk->data = malloc(disk->track_size);
    disk->states = calloc(layout->sectors, sizeof *disk->states);
    return disk->data && disk->states ? RIBBON_OK : rb_no_memory(&call->error);
}

static ribbon_status judge(const struct disk *disk)
{
    const struct rb_account *account = &disk->account;
    char text[512] = "";
    if (account->bad_sectors)
        rb_append(text, sizeof text, "%" PRIu64 " of %" PRIu64 " sectors are bad",
                  account->bad_sectors, account->sectors);
    rb_findings_sum_up(&account->findings, disk->failures & ~RB_FOUND_BAD_SECTORS, text,
                       sizeof text);
    if (*disk->lost)
        rb_append(text, sizeof text, "%s%s", *text ? "; " : "", disk->lost);
    if (account->bad_sectors > account->sectors / 2 && disk->call->options[OPTION_LAYOUT])
        rb_append(text, sizeof text, "; is the layout right?");
    return *text ? rb_fail(&disk->call->error, RIBBON_ERR_SECTOR, "%s%s",
                           account->bad_sectors ? "" : "the result is not whole: ", text)
                 : RIBBON_OK;
}

ribbon_status with_disk(struct invocation *call, const char *done,
                        ribbon_status (*work)(struct disk *disk), void *context)
{
    double start = wall_clock();
    if (call->options[OPTION_LAYOUT])
        CLIENT_TRY(call, ribbon_check_layout(call->client, call->options[OPTION_LAYOUT]));
    /* It bounds how far ahead they fetch, and little of it is ever used. */
    if (!call->options[OPTION_CACHE])
        CLIENT_TRY(call, ribbon_set_option(call->client, "cache", "64M"));
    CLIENT_TRY(call, ribbon_add_drive(call->client, 1, call->arguments[0]));
    RB_TRY(attach_drives(call));
    catch_interrupts();

    struct disk disk = {.call = call, .context = context};
    struct rb_account *account = &disk.account;
    ribbon_time drive_time = 0;
    ribbon_status status = open_disk(&disk);
    if (status == RIBBON_OK && (status = work(&disk)) == RIBBON_OK)
        drive_time = ribbon_controller_time(disk.controller);
    rb_findings_tell(&account->findings, RB_FOUND_BAD_SECTORS | disk.failures | RB_FOUND_NOTES,
                     RB_MOST_LINES, tell_finding, NULL);
    ribbon_controller_close(disk.controller);
    free(disk.data);
    free(disk.states);
    ribbon_status ended = detach_drives(call, status);
    status = disk.conclude ? disk.conclude(&disk, status) : status;
    if ((status = status == RIBBON_OK ? ended : status) == RIBBON_OK) {
        uint64_t corrected = account->findings.counts[RB_FOUND_CORRECTED];
        if (corrected)
            note("corrected %" PRIu64
                 " sector%s by the ECC; --no-ecc leaves them as they were read",
                 corrected, corrected > 1 ? "s" : "");
        note("%s %" PRIu64 " sectors: drive time %.2f s, wall time %.2f s", done,
             account->sectors - account->bad_sectors, (double)drive_time / 1e9,
             wall_clock() - start);
        status = judge(&disk);
    }
    rb_account_free(account);
    return status;
}
