/*
 * The main property: whatever the events, legal or not, and however they are cut into batches, the
 * model in this process, plain mode and predicted mode give the same results and the same media.
 */
#include "tests/unit/support.h"

#include "client_lib/api/client.h"
#include "common/spec/drive_spec.h"
#include "common/spec/faults.h"
#include "common/spec/names.h"
#include "drives/digest.h"
#include "drives/state.h"
#include "media/codec/packing.h"

#include <stdlib.h>
#include <string.h>

#define EVENTS 1200
#define MAX_CELLS 200000
#define MAX_FLUX 2000

/* Drives have their specs for names, with + for a comma and : for an equals sign. */
static const char *const cables[][3] = {
#include "tests/unit/cables.inc"
};

struct local_drive {
    struct rb_drive_spec spec;
    struct rb_media media;
    struct rb_track *tracks[RB_MAX_CYLINDERS][RB_MAX_HEADS];
};

struct run {
    uint64_t seed;
    struct local_drive drives[3];
    struct rb_cable cable;
    struct rb_sink sink;
    struct rb_wiring wiring;
    ribbon_time clock;
    ribbon_client *clients[2];
    uint64_t reports[3]; /* an order-free summary for the model and for each client */
    unsigned report_count;
    uint8_t cells[3][MAX_CELLS / 8 + 1];
    uint32_t intervals[3][MAX_FLUX];
};

static struct rb_track *find(void *context, struct rb_place place)
{
    struct local_drive *drive = context;
    struct rb_track **track = &drive->tracks[place.cylinder][place.head];
    if (!*track) {
        *track = calloc(1, sizeof **track + rb_track_size(&drive->spec.config));
        (*track)->cells = (uint8_t *)(*track + 1);
        rb_track_blank(*track, &drive->spec.config, place);
    }
    return *track;
}

static void written(void *context, struct rb_place place)
{
    find(context, place)->changed = false;
}

static void ignore_outputs(void *context, unsigned address, ribbon_time time,
                           const struct rb_outputs *outputs)
{
    (void)context, (void)address, (void)time, (void)outputs;
}

static void note_timing(void *sum, const ribbon_timing *timing)
{
    uint64_t digest = rb_digest((uint64_t)timing->time, timing->address);
    for (const char *p = timing->rule; *p; p++)
        digest = rb_digest(digest, (uint8_t)*p);
    for (const char *p = timing->measured; *p; p++)
        digest = rb_digest(digest, (uint8_t)*p);
    *(uint64_t *)sum += digest;
}

static void note_breach(void *context, const struct rb_breach *breach)
{
    struct run *run = context;
    struct rb_breach_text text;
    rb_breach_describe(breach, &text);
    note_timing(&run->reports[0], &(ribbon_timing){breach->time, breach->address,
                                                   breach->rule->name, .measured = text.measured});
    run->report_count++;
}

static void start(struct run *run, const char *const *names)
{
    struct rb_error error;
    run->sink = (struct rb_sink){ignore_outputs, note_breach, run};
    rb_cable_init(&run->cable, &run->sink);
    for (unsigned i = 0; i < 3 && names[i]; i++) {
        struct local_drive *drive = &run->drives[i];
        char text[64];
        for (size_t at = 0; at <= strlen(names[i]); at++)
            text[at] = (char)(names[i][at] == '+' ? ',' : names[i][at] == ':' ? '=' : names[i][at]);
        assert_ok(rb_spec_parse(&drive->spec, text, &error));
        assert_ok(rb_spec_complete(&drive->spec, &error));
        drive->media = (struct rb_media){find, written, drive};
        rb_cable_plug(&run->cable, i + 1, &drive->spec.config, &drive->media);
        rb_wiring_add(&run->wiring, i + 1, &drive->spec.config);
    }
    for (unsigned k = 0; k < 2; k++) {
        ribbon_client *client = run->clients[k] = ribbon_new();
        assert_ok(ribbon_set_option(client, "mode", k ? "predicted" : "plain"));
        assert_ok(ribbon_set_option(client, "cache", "0"));
        for (unsigned i = 0; i < 3 && names[i]; i++)
            assert_ok(ribbon_add_drive(client, i + 1, names[i]));
        ribbon_on_timing(client, note_timing, &run->reports[k + 1]);
        assert_ok(ribbon_attach(client));
        assert_string_equal(ribbon_mode(client), k ? "predicted" : "plain");
    }
}

static uint32_t below(struct run *run, uint32_t limit)
{
    return random_below(&run->seed, limit);
}

/* Of any order of magnitude up to 2^bits. */
static uint32_t any_size(struct run *run, unsigned bits)
{
    return below(run, 1U << below(run, bits + 1));
}

/* The calls that an emulator makes, where they differ from rb_client_event. */
static void apply_to_client(ribbon_client *client, const struct rb_event *event,
                            struct rb_result *result)
{
    uint32_t word;
    if (event->kind == RB_EVENT_READ_CELLS && event->count <= 32) {
        assert_ok(ribbon_read_word(client, event->time, event->count, &word, &result->end));
        rb_store_be32(result->cells, word << (32 - event->count));
        result->count = event->count;
    } else if (event->kind == RB_EVENT_READ_REGISTER) {
        assert_ok(ribbon_read_register(client, event->time, event->code, &result->value));
        result->end = event->time;
    } else {
        assert_ok(rb_client_event(client, event, result));
    }
}

/* Each drive goes on from its saved state alone, as after a restart, and must do just the same. */
static void pass_through_words(struct rb_cable *cable)
{
    for (struct rb_drive *drive = cable->drives; drive < cable->drives + cable->count; drive++) {
        int64_t words[RB_MAX_STATE_WORDS];
        size_t count = rb_state_save(drive, words);
        rb_drive_init(drive, drive->config, drive->address, drive->media, NULL);
        assert_true(rb_state_load(drive, words, count));
        rb_drive_update(drive);
        drive->sink = cable->sink;
    }
}

/* Returns the event's end. One that makes no sense on this cable is left out. */
static ribbon_time apply(struct run *run, struct rb_event event)
{
    struct rb_error error;
    struct rb_result expected = {.cells = run->cells[1], .intervals = run->intervals[1]};
    if (rb_check_event(&run->wiring, run->clock, &event, &error) != RIBBON_OK)
        return event.time;
    assert_true(rb_cable_apply(&run->cable, &event, &expected));
    run->clock = run->cable.now;
    pass_through_words(&run->cable);
    for (unsigned k = 0; k < 2; k++) {
        struct rb_result found = {.cells = run->cells[2], .intervals = run->intervals[2]};
        apply_to_client(run->clients[k], &event, &found);
        assert_int_equal(found.end, expected.end);
        assert_int_equal(found.count, expected.count);
        assert_int_equal(found.value, expected.value);
        if (event.kind == RB_EVENT_READ_CELLS)
            assert_memory_equal(found.cells, expected.cells, rb_bits_size(found.count));
        if (event.kind == RB_EVENT_READ_FLUX)
            assert_memory_equal(found.intervals, expected.intervals,
                                found.count * sizeof(uint32_t));
        if (below(run, 20) == 0)
            assert_ok(ribbon_flush(run->clients[k]));
    }
    return expected.end;
}

static void compare_pins(struct run *run, ribbon_time time)
{
    ribbon_pins expected = 0;
    ribbon_time edge = RIBBON_NEVER;
    ribbon_time next[2];
    for (unsigned i = 0; i < run->cable.count; i++) {
        struct rb_drive future;
        rb_drive_fork(&run->cable.drives[i], &future);
        rb_drive_advance(&future, time);
        expected |= rb_outputs_at(&future.view.outputs, time, UINT64_MAX, &edge);
    }
    for (unsigned k = 0; k < 2; k++) {
        ribbon_pins levels;
        assert_ok(ribbon_get_pins(run->clients[k], time, &levels));
        assert_int_equal(levels & ~RIBBON_DBUS_PINS,
                         (expected | run->cable.lines) & ~RIBBON_DBUS_PINS);
        assert_ok(ribbon_next_change(run->clients[k], time, UINT64_MAX, &next[k]));
    }
    assert_int_equal(next[0], next[1]);
}

static void set_lines(struct run *run, ribbon_time time, ribbon_pins mask, ribbon_pins levels)
{
    ribbon_pins lines = ((run->cable.lines & ~mask) | (levels & mask)) & run->wiring.inputs;
    apply(run, (struct rb_event){RB_EVENT_LINES, .time = time, .lines = lines});
}

/* Runs of cells or flux, one after another, mostly under the right gate. */
static void transfer(struct run *run, ribbon_time time, bool write)
{
    ribbon_pins gate = below(run, 10) == 0 ? 0
                       : write             ? RIBBON_PIN(WRITE_GATE)
                                           : RIBBON_PIN(READ_GATE);
    uint32_t cell = run->drives[0].spec.config.model->bus->removable ? 2000 : 100;
    set_lines(run, time, gate, gate);
    for (uint32_t pieces = 1 + any_size(run, 6); pieces > 0; pieces--) {
        struct rb_event event = {write ? RB_EVENT_WRITE_CELLS : RB_EVENT_READ_CELLS, time,
                                 .count = 1 + (below(run, 8) ? below(run, 32) : any_size(run, 17)),
                                 .cells = run->cells[0]};
        random_bytes(&run->seed, run->cells[0], rb_bits_size(event.count));
        memset(run->cells[0], 0, below(run, 8) ? 0 : below(run, 30));
        if (below(run, 16) == 0) {
            event = (struct rb_event){write ? RB_EVENT_WRITE_FLUX : RB_EVENT_READ_FLUX, time,
                                      .count = 1 + below(run, MAX_FLUX),
                                      .duration = write ? 0 : 1 + any_size(run, 22),
                                      .intervals = run->intervals[0]};
            for (uint32_t i = 0; i < event.count; i++)
                run->intervals[0][i] =
                    below(run, 200) ? cell * (2 + below(run, 3)) * 97 / 100 : any_size(run, 16);
        }
        time = apply(run, event) + (below(run, 10) ? 0 : any_size(run, 14));
    }
    if (below(run, 10))
        set_lines(run, time, gate, 0);
}

static void seek(struct run *run, ribbon_time time)
{
    uint32_t period = 2 + any_size(run, 23);
    set_lines(run, time, RIBBON_PIN(DIRECTION_IN), below(run, 2) ? UINT64_MAX : 0);
    for (uint32_t pulses = run->wiring.inputs & RIBBON_PIN(STEP) ? 1 + any_size(run, 5) : 0;
         pulses > 0; pulses--) {
        set_lines(run, time += period / 2, RIBBON_PIN(STEP), UINT64_MAX);
        set_lines(run, time += period / 2, RIBBON_PIN(STEP), 0);
    }
    apply(run,
          (struct rb_event){RB_EVENT_WRITE_REGISTER, time, .code = 2, .value = any_size(run, 5)});
    apply(run, (struct rb_event){RB_EVENT_WRITE_REGISTER, time,
                                 .value = below(run, 4) ? 4 : below(run, 7)});
}

static void meddle(struct run *run, ribbon_time time)
{
    uint32_t address = below(run, run->cable.count + 1);
    uint32_t fault = 1 + below(run, RB_FAULT_SLOTS - 1);
    struct rb_place place = run->cable.drives[0].view.place;
    struct rb_event events[] = {
        {RB_EVENT_FAULT, .code = fault,
         .value = fault == RIBBON_FAULT_SPEED ? below(run, 9000) - 4500LL : any_size(run, 12)},
        {RB_EVENT_FAULT, .code = RIBBON_FAULT_SPEED, .value = any_size(run, 18)},
        {RB_EVENT_POWER, .value = below(run, 2)},
        {RB_EVENT_MEDIA, .code = 1 + below(run, 4)},
        {RB_EVENT_DEFECT, .code = below(run, 16),
         .defect = {(uint16_t)place.cylinder, (uint16_t)below(run, 6000),
                    (uint16_t)any_size(run, 14), (uint8_t)place.head, 0}},
    };
    struct rb_event event = events[below(run, RB_COUNT(events))];
    event.address = address;
    event.time = time;
    apply(run, event);
}

/* Left to chance, the drives would spend most of their time broken. */
static void mend(struct run *run, ribbon_time time)
{
    set_lines(run, time, UINT64_MAX,
              RIBBON_SELECT(1 + below(run, run->cable.count)) | RIBBON_PIN(MOTOR_ON));
    for (uint32_t address = 1; address <= run->cable.count; address++) {
        for (uint32_t fault = 1; fault < RB_FAULT_SLOTS; fault++)
            if (run->cable.drives[address - 1].faults[fault])
                apply(run,
                      (struct rb_event){RB_EVENT_FAULT, time, .address = address, .code = fault});
        apply(run, (struct rb_event){RB_EVENT_MEDIA, time, .address = address,
                                     .code = RIBBON_MEDIA_INSERT});
    }
    apply(run, (struct rb_event){RB_EVENT_MEDIA, time, .code = RIBBON_MEDIA_UNPROTECT});
    apply(run, (struct rb_event){RB_EVENT_POWER, time, .value = 0});
    apply(run, (struct rb_event){RB_EVENT_POWER, time, .value = 1});
    apply(run, (struct rb_event){RB_EVENT_WRITE_REGISTER, time, .value = 1});
    apply(run, (struct rb_event){RB_EVENT_ADVANCE, .time = time + seconds(31)});
}

static void act(struct run *run)
{
    ribbon_time time = run->clock + (below(run, 4) ? any_size(run, 27) : ms(100) << below(run, 6));
    uint32_t choice = below(run, 100);
    if (choice < 40)
        transfer(run, time, choice < 20);
    else if (choice < 55)
        seek(run, time);
    else if (choice < 70)
        set_lines(run, time, (ribbon_pins)1 << below(run, 32), ~run->cable.lines);
    else if (choice < 74)
        meddle(run, time);
    else if (choice < 84)
        mend(run, time);
    else if (choice < 88)
        apply(run, (struct rb_event){RB_EVENT_ADVANCE, .time = time});
    else
        apply(run, (struct rb_event){RB_EVENT_READ_REGISTER, time, .code = below(run, 4)});
    for (uint32_t polls = below(run, 4); polls > 0; polls--)
        compare_pins(run, run->clock + any_size(run, 30));
}

/* Returns whether the track has been written. */
static bool compare_track(struct run *run, unsigned address, struct rb_place place)
{
    struct local_drive *drive = &run->drives[address - 1];
    const struct rb_track *track = find(drive, place);
    static uint8_t packed[RB_MAX_TRACK_CELLS / 7];
    size_t size = rb_pack(track->cells, track->count, packed);
    struct rb_track blank = {.cells = run->cells[0]};
    rb_track_blank(&blank, &drive->spec.config, place);
    bool is_blank =
        blank.count == track->count && memcmp(blank.cells, track->cells, track->count / 8) == 0;
    for (unsigned k = 0; k < 2 && !is_blank; k++) {
        pb_request request = RB_FETCH(address, place.cylinder);
        const pb_response *response;
        request.fetch->compressed = false;
        assert_ok(rb_branch_call(run->clients[k]->branches, request, &response));
        const pb_track *found = response->tracks->tracks[place.head];
        assert_int_equal(found->count, track->count);
        assert_int_equal(found->packed.len, size);
        assert_memory_equal(found->packed.data, packed, size);
        assert_int_equal(found->bends.len, track->bends * RB_BEND_SIZE);
        if (track->bends)
            assert_memory_equal(found->bends.data, rb_track_bend(track, 0), found->bends.len);
        assert_true(rb_track_suits(track, &drive->spec.config));
    }
    free(drive->tracks[place.cylinder][place.head]);
    return !is_blank;
}

/* Returns the digest of the whole run. */
static uint64_t run_cable(const char *const *names, uint64_t seed)
{
    struct run *run = calloc(1, sizeof *run);
    unsigned tracks = 0;
    run->seed = seed;
    start(run, names);
    for (int i = 0; i < EVENTS; i++)
        act(run);
    set_lines(run, run->clock, UINT64_MAX, 0);
    for (unsigned k = 0; k < 2; k++) {
        assert_ok(ribbon_sync(run->clients[k]));
        assert_int_equal(run->reports[k + 1], run->reports[0]);
    }
    for (unsigned i = 0; i < run->cable.count; i++)
        for (uint32_t n = 0; n < RB_MAX_CYLINDERS * RB_MAX_HEADS; n++)
            if (run->drives[i].tracks[n / RB_MAX_HEADS][n % RB_MAX_HEADS])
                tracks += compare_track(run, i + 1,
                                        (struct rb_place){n / RB_MAX_HEADS, n % RB_MAX_HEADS});
    if (tracks < 3 || run->report_count < 20)
        fail_msg("%s: a run of %u tracks and %u reports shows little", names[0], tracks,
                 run->report_count);
    uint64_t digest = rb_cable_digest(&run->cable);
    ribbon_free(run->clients[0]);
    ribbon_free(run->clients[1]);
    free(run);
    return digest;
}

/* RIBBON_TEST_SEED chooses other runs. */
static void the_modes_agree(void **state)
{
    const char *seed = getenv("RIBBON_TEST_SEED");
    uint64_t digest = 0;
    (void)state;
    for (size_t i = 0; i < RB_COUNT(cables); i++)
        digest = rb_digest(digest,
                           run_cable(cables[i], i + 100 * (seed ? strtoull(seed, NULL, 10) : 0)));
    /*
     * This is no expected result, but a tripwire. If it goes off and this file has not changed, the
     * drives have: raise RB_MODEL_REVISION, so that older clients stop predicting them.
     */
    if (!seed)
        assert_int_equal(rb_digest(digest, RB_MODEL_REVISION), UINT64_C(0xfc2326f9d47124b3));
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(the_modes_agree)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
