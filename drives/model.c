#include "drives/model.h"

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

#define MFM_BYTES(n) ((n)*16)

#define MICROPOLIS                                                                                 \
    .family = &rb_family_micropolis, .bus = &rb_bus_st506, .track_cells = MFM_BYTES(10416),        \
    .period = RB_PERIOD_AT_RPM(3600), .seek = {ms(7), us(31720), us(27280)}

static const struct rb_model models[] = {
    {"micropolis-1302", MICROPOLIS, .cylinders = 830, .heads = 2, .head_lines = 3},
    {"micropolis-1303", MICROPOLIS, .cylinders = 830, .heads = 4, .head_lines = 3},
    {"micropolis-1304", MICROPOLIS, .cylinders = 830, .heads = 6, .head_lines = 3},
    {"st506-generic", MICROPOLIS},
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
    };
}
