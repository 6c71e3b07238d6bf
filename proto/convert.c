#include "proto/convert.h"

#include "common/spec/names.h"
#include "drives/bits.h"

static pb_cells *cells_of(struct rb_arena *arena, const struct rb_event *event)
{
    pb_cells *cells = RB_NEW(arena, cells);
    if (!cells)
        return NULL;
    cells->count = event->count;
    cells->duration = (uint32_t)event->duration;
    cells->data = (ProtobufCBinaryData){rb_bits_size(event->count), (uint8_t *)event->cells};
    return cells;
}

static void put_track(struct rb_arena *arena, pb_event *message, const struct rb_event *event)
{
    message->what_case = PB(EVENT__WHAT_PUT_TRACK);
    if (!(message->put_track = RB_NEW(arena, put_track)))
        return;
    message->put_track->address = event->address;
    message->put_track->cylinder = event->place.cylinder;
    message->put_track->head = event->place.head;
    message->put_track->cells = cells_of(arena, event);
}

static void put_flux(struct rb_arena *arena, pb_event *message, const struct rb_event *event)
{
    message->what_case = PB(EVENT__WHAT_WRITE_FLUX);
    if (!(message->write_flux = RB_NEW(arena, flux)))
        return;
    message->write_flux->n_intervals = event->count;
    message->write_flux->intervals = (uint32_t *)event->intervals;
}

static void put_read_flux(struct rb_arena *arena, pb_event *message, const struct rb_event *event)
{
    message->what_case = PB(EVENT__WHAT_READ_FLUX);
    if (!(message->read_flux = RB_NEW(arena, read_flux)))
        return;
    message->read_flux->duration = (uint32_t)event->duration;
    message->read_flux->most = event->count;
}

static void put_power(struct rb_arena *arena, pb_event *message, const struct rb_event *event)
{
    message->what_case = PB(EVENT__WHAT_POWER);
    if (!(message->power = RB_NEW(arena, power)))
        return;
    message->power->address = event->address;
    message->power->on = event->value != 0;
}

static void put_fault(struct rb_arena *arena, pb_event *message, const struct rb_event *event)
{
    message->what_case = PB(EVENT__WHAT_FAULT);
    if (!(message->fault = RB_NEW(arena, fault)))
        return;
    message->fault->address = event->address;
    message->fault->kind = (Ribbon__V1__Fault__Kind)event->code;
    message->fault->value = event->value;
}

pb_defect *rb_defect_to_message(struct rb_arena *arena, const ribbon_defect *defect)
{
    pb_defect *message = RB_NEW(arena, defect);
    if (!message)
        return NULL;
    message->cylinder = defect->cylinder;
    message->head = defect->head;
    message->byte = defect->byte;
    message->bits = defect->bits;
    message->cure = defect->cure;
    return message;
}

ribbon_status rb_defect_from_message(const pb_defect *m, ribbon_defect *defect,
                                     struct rb_error *error)
{
    if (!m || (m->cylinder | m->byte | m->bits) > UINT16_MAX || (m->head | m->cure) > 0xf)
        return rb_fail(error, RIBBON_ERR_INVALID, "the defect is missing or out of range");
    *defect = (ribbon_defect){(uint16_t)m->cylinder, (uint16_t)m->byte, (uint16_t)m->bits,
                              (uint8_t)m->head, (uint8_t)m->cure};
    return RIBBON_OK;
}

static void put_defect(struct rb_arena *arena, pb_event *message, const struct rb_event *event)
{
    message->what_case = PB(EVENT__WHAT_DEFECT);
    if (!(message->defect = RB_NEW(arena, set_defect)))
        return;
    message->defect->address = event->address;
    message->defect->slot = event->code;
    message->defect->defect = rb_defect_to_message(arena, &event->defect);
}

static void put_media(struct rb_arena *arena, pb_event *message, const struct rb_event *event)
{
    message->what_case = PB(EVENT__WHAT_MEDIA);
    if (!(message->media = RB_NEW(arena, media)))
        return;
    message->media->address = event->address;
    message->media->action = (Ribbon__V1__Media__Action)event->code;
}

static void put_register(struct rb_arena *arena, pb_event *message, const struct rb_event *event)
{
    message->what_case = PB(EVENT__WHAT_WRITE_REGISTER);
    if (!(message->write_register = RB_NEW(arena, register)))
        return;
    message->write_register->address = event->code;
    message->write_register->value = (uint32_t)event->value;
}

pb_event *rb_event_to_message(struct rb_arena *arena, const struct rb_event *event)
{
    pb_event *message = RB_NEW(arena, event);
    if (!message)
        return NULL;
    message->when_case = PB(EVENT__WHEN_TIME);
    message->time = (uint64_t)event->time;
    switch (event->kind) {
    case RB_EVENT_LINES:
        message->what_case = PB(EVENT__WHAT_LINES);
        message->lines = event->lines;
        break;
    case RB_EVENT_READ_CELLS:
        message->what_case = PB(EVENT__WHAT_READ_CELLS);
        message->read_cells = event->count;
        break;
    case RB_EVENT_WRITE_CELLS:
        message->what_case = PB(EVENT__WHAT_WRITE_CELLS);
        message->write_cells = cells_of(arena, event);
        break;
    case RB_EVENT_PUT_TRACK:
        put_track(arena, message, event);
        break;
    case RB_EVENT_WRITE_FLUX:
        put_flux(arena, message, event);
        break;
    case RB_EVENT_READ_FLUX:
        put_read_flux(arena, message, event);
        break;
    case RB_EVENT_POWER:
        put_power(arena, message, event);
        break;
    case RB_EVENT_FAULT:
        put_fault(arena, message, event);
        break;
    case RB_EVENT_DEFECT:
        put_defect(arena, message, event);
        break;
    case RB_EVENT_MEDIA:
        put_media(arena, message, event);
        break;
    case RB_EVENT_WRITE_REGISTER:
        put_register(arena, message, event);
        break;
    case RB_EVENT_READ_REGISTER:
        message->what_case = PB(EVENT__WHAT_READ_REGISTER);
        message->read_register = event->code;
        break;
    case RB_EVENT_ADVANCE:
        break;
    }
    return message;
}

ribbon_time rb_time_from_wire(uint64_t time)
{
    return time > RIBBON_TIME_MAX ? RIBBON_TIME_MAX + 1 : (ribbon_time)time;
}

static ribbon_status take_cells(const pb_cells *cells, struct rb_event *event,
                                struct rb_error *error)
{
    if (cells->data.len != ((uint64_t)cells->count + 7) / 8)
        return rb_fail(error, RIBBON_ERR_PROTOCOL, "%u cells cannot be in %zu bytes", cells->count,
                       cells->data.len);
    *event = (struct rb_event){RB_EVENT_WRITE_CELLS, .count = cells->count,
                               .cells = cells->data.data, .duration = cells->duration};
    return RIBBON_OK;
}

static ribbon_status take_track(const Ribbon__V1__PutTrack *m, struct rb_event *event,
                                struct rb_error *error)
{
    struct rb_event cells = {0};
    if (m->cells)
        RB_TRY(take_cells(m->cells, &cells, error));
    *event = (struct rb_event){RB_EVENT_PUT_TRACK, .address = m->address,
                               .place = {m->cylinder, m->head}, .count = cells.count,
                               .cells = cells.cells};
    return RIBBON_OK;
}

static ribbon_status take_what(const pb_event *m, struct rb_event *event, struct rb_error *error)
{
    switch (m->what_case) {
    case PB(EVENT__WHAT_LINES):
        *event = (struct rb_event){RB_EVENT_LINES, .lines = m->lines};
        return RIBBON_OK;
    case PB(EVENT__WHAT_WRITE_CELLS):
        return take_cells(m->write_cells, event, error);
    case PB(EVENT__WHAT_PUT_TRACK):
        return take_track(m->put_track, event, error);
    case PB(EVENT__WHAT_WRITE_FLUX):
        *event =
            (struct rb_event){RB_EVENT_WRITE_FLUX, .count = (uint32_t)m->write_flux->n_intervals,
                              .intervals = m->write_flux->intervals};
        return RIBBON_OK;
    case PB(EVENT__WHAT_READ_CELLS):
        *event = (struct rb_event){RB_EVENT_READ_CELLS, .count = m->read_cells};
        return RIBBON_OK;
    case PB(EVENT__WHAT_READ_FLUX):
        *event =
            (struct rb_event){RB_EVENT_READ_FLUX, .duration = m->read_flux->duration,
                              .count = m->read_flux->most ? m->read_flux->most : RB_MAX_EVENT_FLUX};
        return RIBBON_OK;
    case PB(EVENT__WHAT_POWER):
        *event =
            (struct rb_event){RB_EVENT_POWER, .address = m->power->address, .value = m->power->on};
        return RIBBON_OK;
    case PB(EVENT__WHAT_FAULT):
        *event = (struct rb_event){RB_EVENT_FAULT, .address = m->fault->address,
                                   .code = (uint32_t)m->fault->kind, .value = m->fault->value};
        return RIBBON_OK;
    case PB(EVENT__WHAT_DEFECT):
        *event = (struct rb_event){RB_EVENT_DEFECT, .address = m->defect->address,
                                   .code = m->defect->slot};
        return rb_defect_from_message(m->defect->defect, &event->defect, error);
    case PB(EVENT__WHAT_MEDIA):
        *event = (struct rb_event){RB_EVENT_MEDIA, .address = m->media->address,
                                   .code = (uint32_t)m->media->action};
        return RIBBON_OK;
    case PB(EVENT__WHAT_WRITE_REGISTER):
        *event = (struct rb_event){RB_EVENT_WRITE_REGISTER, .code = m->write_register->address,
                                   .value = m->write_register->value};
        return RIBBON_OK;
    case PB(EVENT__WHAT_READ_REGISTER):
        *event = (struct rb_event){RB_EVENT_READ_REGISTER, .code = m->read_register};
        return RIBBON_OK;
    default:
        return rb_fail(error, RIBBON_ERR_PROTOCOL, "the event is empty, or of an unknown kind");
    }
}

ribbon_status rb_event_from_message(const pb_event *message, ribbon_time previous_end,
                                    struct rb_event *event, struct rb_error *error)
{
    RB_TRY(take_what(message, event, error));
    if (message->when_case == PB(EVENT__WHEN_TIME))
        event->time = rb_time_from_wire(message->time);
    else if (message->when_case == PB(EVENT__WHEN_DELAY))
        event->time = previous_end + rb_time_from_wire(message->delay);
    else
        event->time = previous_end;
    return RIBBON_OK;
}

static pb_train *train_to_message(struct rb_arena *arena, const struct rb_train *train)
{
    pb_train *message = RB_NEW(arena, pulse_train);
    if (!message)
        return NULL;
    message->lines = train->lines;
    message->slots = train->slots;
    message->first = train->first;
    message->pitch = train->pitch;
    message->count = train->count;
    message->width = train->width;
    return message;
}

pb_outputs *rb_outputs_to_message(struct rb_arena *arena, unsigned address, ribbon_time time,
                                  const struct rb_outputs *outputs)
{
    pb_outputs *message = RB_NEW(arena, outputs);
    if (!message)
        return NULL;
    message->address = address;
    message->time = (uint64_t)time;
    message->levels = outputs->levels;
    message->registers = outputs->registers;
    message->cylinder = outputs->panel.cylinder;
    message->head = outputs->panel.head;
    message->led = outputs->panel.led;
    message->selected = outputs->panel.selected;
    message->fault_code = outputs->panel.fault_code;
    for (unsigned i = 0; i < outputs->train_count; i++)
        RB_ADD(arena, message, trains, train_to_message(arena, &outputs->trains[i]));
    if (outputs->train_count) {
        message->period = outputs->spindle.period;
        message->turns = RB_TURNS;
        message->phase = outputs->spindle.phase;
    }
    return message;
}

static bool train_is_sound(const pb_train *t, const pb_outputs *outputs)
{
    return outputs->turns == RB_TURNS && outputs->phase < outputs->period && t->pitch && t->count &&
           t->slots <= RB_MAX_TRACK_CELLS && (uint64_t)t->slots * RB_TURNS <= outputs->period &&
           t->first + (uint64_t)t->pitch * (t->count - 1) < t->slots;
}

ribbon_status rb_outputs_from_message(const pb_outputs *message, struct rb_outputs *outputs,
                                      struct rb_error *error)
{
    outputs->levels = message->levels;
    outputs->registers = message->registers;
    outputs->panel =
        (struct rb_panel){(uint16_t)message->cylinder, (uint8_t)message->head,
                          (uint8_t)message->fault_code, message->led, message->selected};
    outputs->spindle = (struct rb_spindle){message->period, message->phase};
    outputs->train_count = 0;
    for (size_t i = 0; i < message->n_trains; i++) {
        const pb_train *t = message->trains[i];
        if (i == RB_MAX_TRAINS || !train_is_sound(t, message))
            return rb_fail(error, RIBBON_ERR_PROTOCOL, "the server sent an impossible pulse train");
        outputs->trains[outputs->train_count++] =
            (struct rb_train){t->lines, t->slots, t->first, t->pitch, t->count, t->width};
    }
    return RIBBON_OK;
}

pb_timing *rb_breach_to_message(struct rb_arena *arena, const struct rb_breach *breach)
{
    pb_timing *message = RB_NEW(arena, timing);
    if (!message)
        return NULL;
    struct rb_breach_text text;
    rb_breach_describe(breach, &text);
    message->time = (uint64_t)breach->time;
    message->address = breach->address;
    message->rule = (char *)breach->rule->name;
    message->subject = (char *)breach->rule->what;
    message->measured = rb_arena_text(arena, text.measured);
    message->required = rb_arena_text(arena, text.required);
    message->source = rb_arena_text(arena, text.source);
    return message;
}
