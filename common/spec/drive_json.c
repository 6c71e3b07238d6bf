#include "common/spec/drive_json.h"

#include "common/base/text.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

static void add_list(struct rb_prose *out, const char *key, const char *list, const char *separator)
{
    char copy[1024];
    snprintf(copy, sizeof copy, "%s", list);
    rb_prose_add(out, "\"%s\": [", key);
    for (char *rest = *copy ? copy : NULL; rest; rb_prose_put(out, rest ? ", " : ""))
        rb_json_string(out, strsep(&rest, separator));
    rb_prose_put(out, "], ");
}

static void add_health(struct rb_prose *out, const ribbon_drive_info *drive)
{
    rb_json_field(out, "image", *drive->image ? drive->image : NULL);
    rb_json_field(out, "cannot_save", *drive->cannot_save ? drive->cannot_save : NULL);
    rb_json_field(out, "cannot_read", *drive->cannot_read ? drive->cannot_read : NULL);
    add_list(out, "faults", drive->set_faults, ",");
    rb_prose_add(out, "\"unsaved\": %u, \"waiting\": %u, \"waiters\": [", drive->unsaved,
                 drive->waiting);
    for (size_t i = 0; drive->waiters[i]; i++) {
        rb_prose_put(out, i ? ", " : "");
        rb_json_string(out, drive->waiters[i]);
    }
    rb_prose_put(out, "], ");
}

void rb_json_drive(struct rb_prose *out, size_t *count, const ribbon_drive_info *drive)
{
    char since[RB_DATE_SIZE];
    if (drive->holders)
        rb_format_date(since, drive->since);
    rb_json_next_object(out, count);
    rb_json_field(out, "name", drive->name);
    rb_json_field(out, "model", drive->model);
    rb_json_field(out, "cable", drive->cable);
    add_list(out, "tags", drive->tags, "+");
    rb_json_field(out, "holder", drive->holders ? drive->holder : NULL);
    rb_json_field(out, "since", drive->holders ? since : NULL);
    rb_prose_add(out,
                 "\"holders\": %u, \"cylinder\": %u, \"head\": %u, \"led\": %s, \"empty\": %s, ",
                 drive->holders, drive->cylinder, drive->head, rb_json_bool(drive->led),
                 rb_json_bool(drive->empty));
    rb_prose_add(out,
                 "\"cylinders\": %u, \"heads\": %u, \"ephemeral\": %s, \"write_protect\": %s, ",
                 drive->cylinders, drive->heads, rb_json_bool(drive->ephemeral),
                 rb_json_bool(drive->write_protect));
    add_health(out, drive);
    rb_prose_add(out,
                 "\"counters\": {\"attaches\": %" PRIu64 ", \"events\": %" PRIu64
                 ", \"seeks\": %" PRIu64 ", \"cells_read\": %" PRIu64
                 ", \"cells_written\": %" PRIu64 ", \"timing_reports\": %" PRIu64 "}, ",
                 drive->attaches, drive->events, drive->seeks, drive->cells_read,
                 drive->cells_written, drive->timing_reports);
    rb_prose_put(out, "\"defects\": [");
    for (size_t i = 0; i < drive->defect_count; i++) {
        const ribbon_defect *d = &drive->defects[i];
        rb_prose_add(out, "%s{\"cylinder\": %u, \"head\": %u, \"byte\": %u, \"bits\": %u}",
                     i ? ", " : "", d->cylinder, d->head, d->byte, d->bits);
    }
    rb_prose_put(out, "]}");
}
