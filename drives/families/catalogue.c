#include "drives/families/catalogue.h"

#include "drives/family.h"

const struct rb_bus rb_bus_st506 = {
    .name = "ST-506",
    .max_drives = 4,
    .inputs = RIBBON_SELECT_PINS | RIBBON_HEAD_PINS | RIBBON_PIN(DIRECTION_IN) | RIBBON_PIN(STEP) |
              RIBBON_PIN(WRITE_GATE) | RIBBON_PIN(REDUCED_WRITE),
    .outputs = RIBBON_PIN(READY) | RIBBON_PIN(SEEK_COMPLETE) | RIBBON_PIN(TRACK0) |
               RIBBON_PIN(INDEX) | RIBBON_PIN(WRITE_FAULT),
    .radial = RIBBON_PIN_AT(SELECTED, 1),
};

const struct rb_bus rb_bus_wren = {
    .name = "Wren",
    .max_drives = 3,
    .inputs = RIBBON_SELECT(1) | RIBBON_SELECT(2) | RIBBON_SELECT(3) | RIBBON_HEAD(7) |
              RIBBON_PIN(DIRECTION_IN) | RIBBON_PIN(STEP) | RIBBON_PIN(RTZ) |
              RIBBON_PIN(READ_GATE) | RIBBON_PIN(WRITE_GATE) | RIBBON_PIN(OFFSET_STROBE) |
              RIBBON_PIN(EARLY_PLUS) | RIBBON_PIN(LATE_MINUS),
    .outputs =
        RIBBON_PIN(READY) | RIBBON_PIN(INDEX) | RIBBON_PIN(BYTE_CLOCK) | RIBBON_PIN(WRITE_FAULT),
    .radial = RIBBON_PIN_AT(READY, 1) | RIBBON_PIN_AT(INDEX, 1) | RIBBON_PIN_AT(BYTE_CLOCK, 1),
    .guest = &rb_bus_floppy,
    .nrz = true,
};

const struct rb_bus rb_bus_priam = {
    .name = "Priam",
    .max_drives = 4,
    .inputs = RIBBON_SELECT_PINS | RIBBON_HEAD(3) | RIBBON_PIN(READ_GATE) | RIBBON_PIN(WRITE_GATE) |
              RIBBON_PIN(RESET) | RIBBON_PIN(RD) | RIBBON_PIN(WR) | RIBBON_AD_PINS |
              RIBBON_DBUS_PINS,
    .outputs = RIBBON_PIN(READY) | RIBBON_PIN(INDEX) | RIBBON_PIN(SECTOR) | RIBBON_DBUS_PINS,
    .nrz = true,
};

const struct rb_bus rb_bus_floppy = {
    .name = "floppy",
    .max_drives = 4,
    .inputs = RIBBON_SELECT_PINS | RIBBON_PIN(MOTOR_ON) | RIBBON_PIN(IN_USE) | RIBBON_HEAD(1) |
              RIBBON_PIN(DIRECTION_IN) | RIBBON_PIN(STEP) | RIBBON_PIN(WRITE_GATE),
    .outputs = RIBBON_PIN(INDEX) | RIBBON_PIN(TRACK0) | RIBBON_PIN(WRITE_PROTECT),
    .removable = true,
};

#define MFM_BYTES(n) ((n)*16)
#define NRZ_BYTES(n) ((n)*8)

#define ST506(bytes)                                                                               \
    .bus = &rb_bus_st506, .track_cells = MFM_BYTES(bytes), .period = RB_PERIOD_AT_RPM(3600)

/* Where a specification has one figure, it is both the typical one and the worst. */
#define BOTH(...)                                                                                  \
    {                                                                                              \
        __VA_ARGS__, __VA_ARGS__                                                                   \
    }

#define MICROPOLIS_LOGIC .family = &rb_family_micropolis, ST506(10416)
#define MICROPOLIS_MECHANICS                                                                       \
    .seek = BOTH({ms(7), us(31720), .linear = us(27280)}), .start_time = {seconds(20), seconds(25)}
#define MICROPOLIS(n)                                                                              \
    MICROPOLIS_LOGIC, MICROPOLIS_MECHANICS, .cylinders = 830, .heads = (n), .head_lines = 3,       \
                                            .defects = {20 * (n), 20, 1}

#define RODIME(n)                                                                                  \
    .family = &rb_family_rodime, ST506(10417), .cylinders = 872, .heads = (n), .head_lines = 3,    \
    .seek = BOTH({ms(7), us(23370), .linear = us(31630)}), .start_time = BOTH(seconds(12)),        \
    .defects = {5 * (n) + 5, 5 * (n) + 5, 2}

#define WREN_MECHANICS(n)                                                                          \
    .cylinders = 697, .heads = (n), .head_lines = 3,                                               \
    .seek = {{ms(5), us(50100), us(24900), .period = us(80)},                                      \
             {ms(9), us(45090), .linear = us(35910)}},                                             \
    .start_time = {seconds(30), seconds(35)}, .defects = {7 * (n), 11, 1}
#define WREN(n)                                                                                    \
    .family = &rb_family_wren, .bus = &rb_bus_wren, .track_cells = NRZ_BYTES(RB_WREN_TRACK_BYTES), \
    .period = RB_PERIOD_AT_RPM(3600), WREN_MECHANICS(n)

#define FLOPPY(step)                                                                               \
    .family = &rb_family_floppy, .bus = &rb_bus_floppy, .head_lines = 1,                           \
    .period = RB_PERIOD_AT_RPM(300), .seek = BOTH({ms(20), .pace = (step)}), .defects = {2, 2, 1}

static const struct rb_model models[] = {
    {"micropolis-1302", MICROPOLIS(2)},
    {"micropolis-1303", MICROPOLIS(4)},
    {"micropolis-1304", MICROPOLIS(6)},
    {"rodime-3025", RODIME(3)},
    {"rodime-3045", RODIME(5)},
    {"rodime-3055", RODIME(6)},
    {"rodime-3065", RODIME(7)},
    {"cdc-9415-5-36", MICROPOLIS_LOGIC, WREN_MECHANICS(5), .any_step_rate = true,
     .recalibrates = true},
    {"st506-generic", MICROPOLIS_LOGIC, MICROPOLIS_MECHANICS, .defects = {40, 20, 1},
     .any_step_rate = true},
    {"cdc-9415-3-21", WREN(3)},
    {"cdc-9415-3-35", WREN(5)},
    {"priam-3350", .family = &rb_family_priam, .bus = &rb_bus_priam, .cylinders = 561, .heads = 3,
     .head_lines = 2, .track_cells = NRZ_BYTES(RB_PRIAM_TRACK_BYTES),
     .period = RB_PRIAM_TRACK_BYTES * 960 * RB_TURNS,
     .seek = BOTH({ms(8), us(56810), .linear = us(20190)}), .start_time = BOTH(seconds(30)),
     .defects = {40, 40, 0}},
    {"cdc-9409", FLOPPY(ms(5)), .cylinders = 40, .heads = 2, .track_cells = MFM_BYTES(6250)},
    {"floppy-generic", FLOPPY(0), .any_step_rate = true},
};

const struct rb_model *rb_model_at(size_t index)
{
    return index < RB_COUNT(models) ? &models[index] : NULL;
}

void rb_config_init(struct rb_config *config, const struct rb_model *model)
{
    *config = (struct rb_config){
        .model = model,
        .cylinders = model->cylinders,
        .heads = model->heads,
        .head_lines = model->head_lines,
        .track_cells = model->track_cells,
        .period = model->period,
        .recalibrates = model->recalibrates,
        .sector_length = 560,
        .seed = 1,
    };
}
