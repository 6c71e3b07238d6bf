/*
 * The inside of a reference controller. It has two halves, chosen by the drive's cable: one moves
 * the heads, and one finds and moves sectors on the track under them. Both use only the public
 * calls of the client.
 */
#ifndef RB_CONTROLLER_H
#define RB_CONTROLLER_H

#include "media/sectors/sectors.h"

#include <ribbon/controller.h>

struct rb_mover {
    const char *cable;
    int retries; /* of a read, as the specification advises */
    /* Selects the drive, waits for it to be ready, and brings the heads to cylinder 0. */
    ribbon_status (*home)(ribbon_controller *c);
    /* Leaves the selected drive on `place`, fit to read or write. */
    ribbon_status (*go)(ribbon_controller *c, struct rb_place place);
    /* Closes the write gate that opened at `opened`. Fails if the drive did not take it all. */
    ribbon_status (*end_write)(ribbon_controller *c, ribbon_time opened);
    const struct rb_transport *transport;
    /* Sets the drive up for a retry, from 1, or with 0 back to normal. May be NULL. */
    ribbon_status (*vary)(ribbon_controller *c, int retry);
    /*
     * NRZ, in bits: to the read gate from a sector's start and from its splice; the data's delay.
     */
    uint32_t gate_delay, reopen, read_delay;
};

/* Each works on the track at c->place. */
struct rb_transport {
    ribbon_status (*format)(ribbon_controller *c, const uint8_t *data);
    /* One turn, as rb_decode_track. */
    ribbon_status (*read_track)(ribbon_controller *c, uint8_t *data, ribbon_sector_state *states,
                                struct rb_survey *survey);
    /* These take at most a turn, and say in `state` how it went. */
    ribbon_status (*read_sector)(ribbon_controller *c, uint32_t sector, uint8_t *data,
                                 ribbon_sector_state *state);
    ribbon_status (*write_sector)(ribbon_controller *c, uint32_t sector, const uint8_t *data,
                                  ribbon_sector_state *state);
};

extern const struct rb_mover rb_mover_st506, rb_mover_wren, rb_mover_priam, rb_mover_floppy;
extern const struct rb_transport rb_transport_marks, rb_transport_gates;

struct ribbon_controller {
    ribbon_client *client;
    struct rb_error *error; /* the client's */
    unsigned address;
    ribbon_drive_info drive;
    const struct rb_mover *mover;

    ribbon_time now;
    struct rb_place place;
    bool lost;        /* the heads may not be at `place` */
    uint32_t left_at; /* where they really were at the end of the last command */
    uint64_t unlisted;
    bool marked_bad; /* MFM and FM: the ID of the sector that was last read says so */

    ribbon_layout layout;
    char layout_text[RB_LAYOUT_SIZE];
    struct rb_codec codec;
    size_t capacity; /* of `cells`, in cells */
    uint8_t *cells;
    uint32_t own_clock;  /* cells to a turn, for the next write; 0 takes those of the track */
    uint32_t turn_cells; /* of the last track that was read whole */
    unsigned doublings;  /* of the layout's cells, on the last track */
    uint32_t mark_pitch; /* as in rb_surface */
};

/* One that has no layout yet, and has not touched the cable. */
ribbon_status rb_controller_new(ribbon_client *client, unsigned address,
                                ribbon_controller **controller);

/* Shows the caller this layout. The codec stays as it is. */
void rb_use_layout(ribbon_controller *c, const struct rb_layout *layout);
/* Works the layout out from some tracks. */
ribbon_status rb_controller_detect(ribbon_controller *c, const struct rb_surface *surface,
                                   struct rb_layout *layout);

/* Brings the heads to `place`, by way of cylinder 0 if there is doubt about where they are. */
ribbon_status rb_go(ribbon_controller *c, struct rb_place place);
/* MFM and FM: goes there, and copies a turn from INDEX into a track with room for `size` bytes. */
ribbon_status rb_read_turn_at(ribbon_controller *c, struct rb_place place, struct rb_track *track,
                              size_t size);

/* MFM and FM: lets the next ID field pass, or else a turn. */
ribbon_status rb_next_id(ribbon_controller *c, struct rb_sector_id *id, bool *found);
/* MFM and FM: lets one whole turn pass. It is then in c->cells, and has INDEX at the cell `index`.
 */
ribbon_status rb_read_turn(ribbon_controller *c, struct rb_track *turn, uint32_t *index);
/* MFM and FM: waits for INDEX, and gives how many cells it can write before the next. */
ribbon_status rb_await_turn(ribbon_controller *c, uint32_t *cells);

/* Sets lines now, then lets `hold` pass. */
ribbon_status rb_drive_lines(ribbon_controller *c, ribbon_pins mask, ribbon_pins levels,
                             ribbon_time hold);

ribbon_status rb_sense(ribbon_controller *c, ribbon_pins *levels);

/* Lets time pass until the line has the level. Fails, as the drive's fault, after `limit`. */
ribbon_status rb_await(ribbon_controller *c, ribbon_pins line, bool level, ribbon_time limit);

/* When the line next rises, from `from` on. */
ribbon_status rb_next_pulse(ribbon_controller *c, ribbon_pins line, ribbon_time from,
                            ribbon_time *when);

/* Selects the drive alone, if it is not already, and then lets `settle` pass. */
ribbon_status rb_select(ribbon_controller *c, ribbon_time settle);

/* Sends `count` step pulses, `period` apart. */
ribbon_status rb_step(ribbon_controller *c, bool inwards, uint32_t count, ribbon_time period);

/* When the next turn begins and ends, from now. Finds the index hole among sector holes. */
ribbon_status rb_next_turn(ribbon_controller *c, ribbon_time *start, ribbon_time *end);

/* Steps out, by `step_out`, until the drive gives TRACK0. */
ribbon_status rb_find_track0(ribbon_controller *c, ribbon_status (*step_out)(ribbon_controller *c));

/* Sends the pulses that take the heads from c->place to `cylinder`. */
ribbon_status rb_step_to(ribbon_controller *c, uint32_t cylinder, ribbon_time period);

/* Opens the write gate, writes c->cells from the byte `from` on, and closes it. */
ribbon_status rb_write_run(ribbon_controller *c, size_t from, size_t count);

/*
 * Closes the write gate and lets `hold` pass. Fails if `fault` was asserted while it was open, or
 * `ready` was not. Either may be 0.
 */
ribbon_status rb_close_gate(ribbon_controller *c, ribbon_time opened, ribbon_pins fault,
                            ribbon_pins ready, ribbon_time hold);

#define RB_PROTECTED ": it is write-protected"
/* `cause` ends the sentence, and may be empty. */
ribbon_status rb_write_fault(ribbon_controller *c, const char *cause);

#endif
