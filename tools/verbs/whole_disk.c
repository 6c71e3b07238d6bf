#include "tools/verbs/whole_disk.h"

#include "tools/progress.h"

#include <inttypes.h>
#include <stdlib.h>

ribbon_status for_each_track(struct disk *disk, const char *label,
                             ribbon_status (*each)(struct disk *disk, uint32_t cylinder,
                                                   uint32_t head))
{
    uint32_t heads = disk->layout->heads;
    for (uint32_t track = 0; track < disk_tracks(disk); track++) {
        RB_TRY(check_interrupt(&disk->call->error));
        RB_TRY(each(disk, track / heads, track % heads));
        progress_show(label, track + 1, disk_tracks(disk));
    }
    return RIBBON_OK;
}

ribbon_status disk_read_track(struct disk *disk, uint32_t cylinder, uint32_t head)
{
    ribbon_status status =
        ribbon_controller_read_track(disk->controller, cylinder, head, disk->data, disk->states);
    if (status != RIBBON_ERR_SECTOR)
        return from_client(disk->call, status);
    for (uint32_t i = 0; i < disk->layout->sectors; i++) {
        if (disk->states[i] == RIBBON_SECTOR_GOOD)
            continue;
        note("unreadable: cylinder %u head %u sector %u: %s", cylinder, head,
             disk->layout->first + i, ribbon_sector_state_text(disk->states[i]));
        disk->bad_sectors++;
    }
    return RIBBON_OK;
}

static ribbon_status open_disk(struct disk *disk)
{
    struct invocation *call = disk->call;
    CLIENT_TRY(call, ribbon_controller_open(call->client, 1, call->options[OPTION_LAYOUT],
                                            &disk->controller));
    disk->layout = ribbon_controller_layout(disk->controller);
    if (!call->options[OPTION_LAYOUT])
        note("the layout is %s", disk->layout->text);
    disk->track_size = (size_t)disk->layout->sectors * disk->layout->size;
    disk->data = malloc(disk->track_size);
    disk->states = calloc(disk->layout->sectors, sizeof *disk->states);
    return disk->data && disk->states ? RIBBON_OK : rb_no_memory(&call->error);
}

ribbon_status with_disk(struct invocation *call, const char *done,
                        ribbon_status (*work)(struct disk *disk), void *context)
{
    double start = wall_clock();
    if (call->options[OPTION_LAYOUT])
        CLIENT_TRY(call, ribbon_check_layout(call->client, call->options[OPTION_LAYOUT]));
    CLIENT_TRY(call, ribbon_add_drive(call->client, 1, call->arguments[0]));
    RB_TRY(attach_drives(call));
    catch_interrupts();

    struct disk disk = {.call = call, .context = context};
    uint64_t sectors = 0;
    ribbon_time drive_time = 0;
    ribbon_status status = open_disk(&disk);
    if (status == RIBBON_OK && (status = work(&disk)) == RIBBON_OK) {
        sectors = (uint64_t)disk_tracks(&disk) * disk.layout->sectors;
        drive_time = ribbon_controller_time(disk.controller);
    }
    ribbon_controller_close(disk.controller);
    free(disk.data);
    free(disk.states);
    RB_TRY(detach_drives(call, status));

    note("%s %" PRIu64 " sectors: drive time %.2f s, wall time %.2f s", done,
         sectors - disk.bad_sectors, (double)drive_time / 1e9, wall_clock() - start);
    if (disk.bad_sectors == 0)
        return RIBBON_OK;
    return rb_fail(&call->error, RIBBON_ERR_SECTOR, "%" PRIu64 " of %" PRIu64 " sectors are bad%s",
                   disk.bad_sectors, sectors,
                   disk.bad_sectors > sectors / 2 ? "; is the layout right?" : "");
}
