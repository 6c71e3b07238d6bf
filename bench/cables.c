/*
 * Many cables at once, each reading track after track of its own copy of the drive st506, paced by
 * the wall clock. Prints how late the latest read was, and how late the last round, in seconds.
 */
#include "bench/support.h"

#define CABLES 128
#define DURATION seconds(10)
#define TRACK_CELLS 166656

struct reader {
    ribbon_client *client;
    ribbon_time now;
    uint32_t head;
};

static void set(struct reader *r, ribbon_pins mask, ribbon_pins levels, ribbon_time hold)
{
    must(r->client, ribbon_set_pins(r->client, r->now, mask, levels));
    r->now += hold;
}

static void read_track(struct reader *r, uint8_t *cells)
{
    must(r->client, ribbon_read_cells(r->client, r->now, TRACK_CELLS, cells, &r->now));
    r->head = (r->head + 1) % 6;
    set(r, RIBBON_HEAD_PINS | RIBBON_PIN(DIRECTION_IN),
        RIBBON_HEAD(r->head) | RIBBON_PIN(DIRECTION_IN), us(8));
    if (r->head != 0)
        return;
    set(r, RIBBON_PIN(STEP), RIBBON_PIN(STEP), us(5));
    set(r, RIBBON_PIN(STEP), 0, ms(7));
}

int main(void)
{
    static struct reader readers[CABLES];
    static uint8_t cells[TRACK_CELLS / 8];
    for (int i = 0; i < CABLES; i++) {
        readers[i] = (struct reader){attach("st506", "cache", "2M"), ms(107) * i / CABLES, 0};
        read_track(&readers[i], cells);
    }
    ribbon_time start = wall();
    ribbon_time worst = 0;
    ribbon_time at_end = 0;
    for (;;) {
        struct reader *next = readers;
        for (struct reader *r = readers; r < readers + CABLES; r++)
            next = r->now < next->now ? r : next;
        if (next->now > DURATION)
            break;
        sleep_until(start + next->now);
        ribbon_time due = start + next->now;
        read_track(next, cells);
        worst = rb_max(worst, wall() - due);
        at_end = due - start > DURATION - ms(100) ? rb_max(at_end, wall() - due) : 0;
    }
    printf("late %f %f\n", (double)worst / 1e9, (double)at_end / 1e9);
    for (int i = 0; i < CABLES; i++)
        ribbon_free(readers[i].client);
    return 0;
}
