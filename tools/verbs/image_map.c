/* A picture of each surface: cylinder 0 outermost, and the turn clockwise from INDEX at the top. */
#include "tools/verbs/image.h"

#include "common/base/text.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#define CELL 440 /* the square that a surface has */
#define TOP 84
#define OUTER 200.0
#define INNER 70.0
#define COLUMNS 3
#define GOOD "#3b82c4"
#define BAD "#e8590c"
#define BLANK "#dee2e6"
#define FOREIGN "#868e96"

struct ring {
    FILE *file;
    double radius, width;
};

static void put_text(FILE *file, const char *text)
{
    char printable[512];
    rb_printable(printable, sizeof printable, text);
    for (const char *p = printable; *p; p++)
        fprintf(file, strchr("<>&\"'", *p) ? "&#%d;" : "%c", *p);
}

/* `from` and `to` are in turns. */
static void put_arc(const struct ring *ring, double from, double to)
{
    double r = ring->radius;
    to = fmin(to, from + 0.999);
    fprintf(ring->file, "M%.2f %.2fA%.2f %.2f 0 %d 1 %.2f %.2f", r * sin(2 * M_PI * from),
            -r * cos(2 * M_PI * from), r, r, to - from > 0.5, r * sin(2 * M_PI * to),
            -r * cos(2 * M_PI * to));
}

/* A bad sector is drawn wide enough to be seen among hundreds of cylinders. */
static void put_sectors(const struct ring *ring, const struct rb_entry *entry, bool bad)
{
    bool any = false;
    for (const struct rb_kept *s = entry->sectors; s && s < entry->sectors + entry->count; s++) {
        if (s->from == s->to || (s->state != RIBBON_SECTOR_GOOD) != bad)
            continue;
        if (!any)
            fprintf(ring->file, "<path class=\"%s\" stroke-width=\"%.2f\" d=\"",
                    bad ? "bad" : "good", bad ? fmax(ring->width, 2.5) : ring->width);
        any = true;
        put_arc(ring, (double)s->from / RB_ARC, (double)s->to / RB_ARC);
    }
    if (any)
        fputs("\"/>\n", ring->file);
}

/* What is undecoded on a track lies under its sectors. */
static void put_track(FILE *file, const struct rb_account *account, struct rb_place place, bool bad)
{
    const struct rb_entry *entry = rb_entry_at(account, place);
    double pitch = (OUTER - INNER) / account->surface.cylinders;
    struct ring ring = {file, OUTER - (place.cylinder + 0.5) * pitch,
                        pitch > 2 ? pitch * 0.85 : pitch * 1.5};
    bool undecoded = entry->kind == RB_ENTRY_SECTORS
                         ? entry->scarred || entry->stray || entry->other_coding || entry->outside
                         : entry->kind > RB_ENTRY_BLANK;
    if (!bad && undecoded)
        fprintf(file, "<circle class=\"foreign\" r=\"%.2f\" stroke-width=\"%.2f\"/>\n", ring.radius,
                ring.width);
    put_sectors(&ring, entry, bad);
}

static void put_surface(FILE *file, const struct rb_account *account, uint32_t head)
{
    fprintf(file, "<g transform=\"translate(%u %u)\" fill=\"none\">\n",
            head % COLUMNS * CELL + CELL / 2, TOP + head / COLUMNS * CELL + CELL / 2);
    fprintf(file, "<circle class=\"blank\" r=\"%.1f\" stroke-width=\"%.1f\"/>\n",
            (OUTER + INNER) / 2, OUTER - INNER);
    for (int bad = 0; bad < 2; bad++)
        for (uint32_t cylinder = 0; cylinder < account->surface.cylinders; cylinder++)
            put_track(file, account, (struct rb_place){cylinder, head}, bad);
    fprintf(file,
            "<text y=\"5\" text-anchor=\"middle\" fill=\"#000\">head %u</text>\n<path d=\"M0 "
            "-%.0fl-5 -9h10z\" fill=\"#000\"/></g>\n",
            head, OUTER + 2);
}

static void put_heading(FILE *file, const struct rb_account *account)
{
    static const char *const legend[][2] = {
        {GOOD, "good"}, {BAD, "bad"}, {BLANK, "blank or gap"}, {FOREIGN, "undecoded"}};
    const struct rb_surface *g = &account->surface;
    char layout[RB_LAYOUT_SIZE] = "no known layout";
    if (account->layout.scheme)
        rb_layout_format(&account->layout, layout, sizeof layout);
    unsigned width = (unsigned)rb_max(2, rb_min(g->heads, COLUMNS)) * CELL;
    unsigned height = TOP + (g->heads + COLUMNS - 1) / COLUMNS * CELL;
    fprintf(file,
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%u\" height=\"%u\" viewBox=\"0 0 %u "
            "%u\" font-family=\"sans-serif\" font-size=\"14\">\n",
            width, height, width, height);
    fputs("<style>.good{stroke:" GOOD "}.bad{stroke:" BAD "}.blank{stroke:" BLANK
          "}.foreign{stroke:" FOREIGN "}</style>\n"
          "<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n<text x=\"20\" y=\"26\" "
          "font-size=\"18\">",
          file);
    put_text(file, rb_file_name(g->name));
    fprintf(file,
            "</text>\n<text x=\"20\" y=\"48\">%s. Cylinder 0 is outermost; the arrow is "
            "INDEX.</text>\n",
            layout);
    for (size_t i = 0; i < RB_COUNT(legend); i++)
        fprintf(file,
                "<rect x=\"%zu\" y=\"60\" width=\"14\" height=\"14\" fill=\"%s\"/><text x=\"%zu\" "
                "y=\"72\">%s</text>\n",
                20 + i * 130, legend[i][0], 40 + i * 130, legend[i][1]);
}

static ribbon_status draw(struct invocation *call, const struct rb_disk *disk,
                          const struct rb_account *account)
{
    struct rb_guard guard = guard_output(call, RB_WRITES_MAP, disk);
    struct rb_output output;
    RB_TRY(rb_guard_open(&guard, &output, &call->error));
    put_heading(output.file, account);
    for (uint32_t head = 0; head < account->surface.heads; head++)
        put_surface(output.file, account, head);
    fputs("</svg>\n", output.file);
    return rb_guard_close(&guard, &output, RIBBON_OK, &call->error);
}

ribbon_status image_map(struct invocation *call, struct rb_disk *disk)
{
    struct rb_account account = {0};
    ribbon_status status = rb_source_account(&disk->source, &account, &call->error);
    if (status == RIBBON_OK)
        status = draw(call, disk, &account);
    rb_account_free(&account);
    return status;
}
