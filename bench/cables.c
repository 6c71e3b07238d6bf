/*
 * Many cables at once, each reading track after track of its own copy of the drive st506, paced by
 * the wall clock. For each of two runs it prints the count of reads, how many ended over a turn
 * late, the lateness in seconds at the 99.9th percentile and at worst, and the seconds of CPU that
 * it took for each of the wall clock. A line with "start" comes as each run begins.
 *
 * The first run is libribbon's. The second shows the server apart from what that costs: it sends
 * the same requests from one thread, unpacks nothing, and asks for each cylinder only as it is due.
 */
#include "bench/support.h"

#include "client_lib/api/client.h"
#include "proto/convert.h"

#define CABLES 256
#define DURATION seconds(10)
#define TRACK_CELLS 166656
#define HEADS 6
#define TURN (seconds(1) / 60)
#define CYLINDER_TIME (HEADS * TURN + ms(7))

struct run {
    ribbon_time start;
    clock_t work;
    size_t count;
    ribbon_time late[CABLES * (DURATION / TURN + HEADS)];
};

struct reader {
    ribbon_client *client;
    ribbon_time now;
    uint32_t cylinder, head;
};

static void begin(struct run *run)
{
    puts("start");
    fflush(stdout);
    run->count = 0;
    run->work = clock();
    run->start = rb_now();
}

static int compare(const void *a, const void *b)
{
    ribbon_time difference = *(const ribbon_time *)a - *(const ribbon_time *)b;
    return (difference > 0) - (difference < 0);
}

static void finish(struct run *run, struct reader *readers)
{
    double load =
        (double)(clock() - run->work) / CLOCKS_PER_SEC * 1e9 / (double)(rb_now() - run->start);
    size_t over = 0;
    qsort(run->late, run->count, sizeof *run->late, compare);
    while (over < run->count && run->late[run->count - 1 - over] >= TURN)
        over++;
    size_t tail = run->count - run->count / 1000 - 1;
    printf("%zu %zu %f %f %f\n", run->count, over, (double)run->late[tail] / 1e9,
           (double)run->late[run->count - 1] / 1e9, load);
    fflush(stdout);
    for (int i = 0; i < CABLES; i++)
        ribbon_free(readers[i].client);
}

static void set(struct reader *r, ribbon_pins mask, ribbon_pins levels, ribbon_time hold)
{
    must(r->client, ribbon_set_pins(r->client, r->now, mask, levels));
    r->now += hold;
}

static void read_track(struct reader *r, uint8_t *cells)
{
    must(r->client, ribbon_read_cells(r->client, r->now, TRACK_CELLS, cells, &r->now));
    r->head = (r->head + 1) % HEADS;
    set(r, RIBBON_HEAD_PINS | RIBBON_PIN(DIRECTION_IN),
        RIBBON_HEAD(r->head) | RIBBON_PIN(DIRECTION_IN), us(8));
    if (r->head != 0)
        return;
    set(r, RIBBON_PIN(STEP), RIBBON_PIN(STEP), us(5));
    set(r, RIBBON_PIN(STEP), 0, ms(7));
}

static void run_library(struct run *run, struct reader *readers)
{
    static uint8_t cells[TRACK_CELLS / 8];
    for (int i = 0; i < CABLES; i++) {
        readers[i] =
            (struct reader){attach("st506", "cache", "2M"), .now = CYLINDER_TIME * i / CABLES};
        read_track(&readers[i], cells);
    }
    for (begin(run);;) {
        struct reader *next = readers;
        for (struct reader *r = readers; r < readers + CABLES; r++)
            next = r->now < next->now ? r : next;
        if (next->now > DURATION)
            break;
        ribbon_time due = run->start + next->now;
        sleep_until(due);
        read_track(next, cells);
        run->late[run->count++] = rb_now() - due;
    }
    finish(run, readers);
}

static ribbon_status take_cylinder(const struct rb_pending *pending, const pb_response *response,
                                   struct rb_error *error)
{
    struct run *run = pending->context;
    if (run)
        run->late[run->count++] = rb_now() - run->start - pending->clock;
    return rb_response_status(response, error);
}

/* The fetch, and then each head's event in a batch of its own, the last with the step. */
static ribbon_status ask(struct run *run, struct reader *r)
{
    struct rb_peer *peer = &r->client->branches->peer;
    struct rb_error *error = &r->client->error;
    pb_request fetch = RB_FETCH(1, r->cylinder++);
    RB_TRY(rb_peer_post(peer, &fetch, (struct rb_pending){take_cylinder, run, .clock = r->now},
                        error));
    for (uint32_t head = 1; head <= HEADS; head++) {
        ribbon_pins lines = RIBBON_SELECT(1) | RIBBON_PIN(DIRECTION_IN) | RIBBON_HEAD(head % HEADS);
        pb_batch batch = PB(BATCH__INIT);
        pb_request request = RB_REQUEST(BATCH, batch, &batch);
        batch.predicted = true;
        for (int i = 0; i < (head < HEADS ? 1 : 3); i++)
            RB_ADD(&peer->call_arena, &batch, events,
                   rb_event_to_message(
                       &peer->call_arena,
                       &(struct rb_event){RB_EVENT_LINES, r->now + TURN * head + us(8) * i,
                                          .lines = lines | (i == 1 ? RIBBON_PIN(STEP) : 0)}));
        RB_TRY(rb_peer_post(peer, &request, (struct rb_pending){0}, error));
        rb_arena_reset(&peer->call_arena);
    }
    return rb_peer_send(peer, error);
}

static bool take_answers(struct reader *readers)
{
    bool pending = false;
    for (struct reader *r = readers; r < readers + CABLES; r++) {
        struct rb_peer *peer = &r->client->branches->peer;
        if (rb_peer_pending(peer))
            must(r->client, rb_peer_turn(peer, false, &r->client->error));
        pending |= rb_peer_pending(peer) > 0;
    }
    return pending;
}

static void run_apart(struct run *run, struct reader *readers)
{
    for (int i = 0; i < CABLES; i++) {
        struct reader *r = &readers[i];
        *r = (struct reader){attach("st506", "mode", "plain"), .now = CYLINDER_TIME * i / CABLES};
        rb_branch_stop_courier(r->client->branches);
        must(r->client, ask(NULL, r));
        r->now += CYLINDER_TIME;
        while (rb_peer_pending(&r->client->branches->peer))
            must(r->client, rb_peer_turn(&r->client->branches->peer, true, &r->client->error));
    }
    begin(run);
    run->start -= CYLINDER_TIME;
    for (size_t i = 0; readers[i].now < DURATION; i = (i + 1) % CABLES) {
        while (take_answers(readers), rb_now() < run->start + readers[i].now)
            continue;
        must(readers[i].client, ask(run, &readers[i]));
        readers[i].now += CYLINDER_TIME;
    }
    while (take_answers(readers))
        continue;
    finish(run, readers);
}

int main(void)
{
    static struct reader readers[CABLES];
    static struct run run;
    run_library(&run, readers);
    run_apart(&run, readers);
    return 0;
}
