#include "common/spec/drive_spec.h"

#include "common/base/options.h"
#include "common/base/text.h"
#include "common/spec/faults.h"
#include "common/spec/wiring.h"
#include "drives/family.h"
#include "drives/flaws.h"

#include <stdlib.h>
#include <string.h>

struct option {
    const char *key;
    bool (*applies)(const struct rb_model *model);
    size_t offset;
    const char *choices; /* or else a number */
    uint32_t min, max;
    ribbon_status (*parse)(struct rb_drive_spec *spec, const char *value, struct rb_error *error);
};

static bool any(const struct rb_model *model)
{
    return model != NULL;
}

static bool st506(const struct rb_model *model)
{
    return model->bus == &rb_bus_st506;
}

static bool makes_flux(const struct rb_model *model)
{
    return !model->bus->nrz;
}

static bool priam(const struct rb_model *model)
{
    return model->bus == &rb_bus_priam;
}

static bool floppy(const struct rb_model *model)
{
    return model->bus == &rb_bus_floppy;
}

static bool generic_st506(const struct rb_model *model)
{
    return rb_model_is_generic(model) && st506(model);
}

static bool generic_floppy(const struct rb_model *model)
{
    return rb_model_is_generic(model) && floppy(model);
}

static ribbon_status take_listed(const char *key, const char *value, const char *choices,
                                 uint32_t *field, struct rb_error *error)
{
    RB_TRY(rb_option_choice(key, value, choices, field, error));
    return rb_option_number(key, value, 0, UINT32_MAX, field, error);
}

static ribbon_status parse_floppy_rpm(struct rb_drive_spec *spec, const char *value,
                                      struct rb_error *error)
{
    return take_listed("rpm", value, "300|360", &spec->rpm, error);
}

/* In kbit/s of MFM, which has two cells to the bit. */
static ribbon_status parse_floppy_rate(struct rb_drive_spec *spec, const char *value,
                                       struct rb_error *error)
{
    RB_TRY(take_listed("rate", value, "250|300|500", &spec->cell_rate, error));
    spec->cell_rate *= 2000;
    return RIBBON_OK;
}

static ribbon_status parse_jitter(struct rb_drive_spec *spec, const char *value,
                                  struct rb_error *error)
{
    ribbon_time jitter = 0;
    if (rb_parse_duration(value, &jitter, error) != RIBBON_OK) {
        rb_error_prefix(error, "jitter");
        return error->code;
    }
    spec->config.jitter = (uint32_t)rb_min(jitter, RB_MAX_JITTER);
    return RIBBON_OK;
}

static ribbon_status add_defect(void *config, const char *text, struct rb_error *error)
{
    ribbon_defect defect;
    RB_TRY(rb_defect_parse(text, &defect, error));
    if (!rb_defects_add(config, defect))
        return rb_fail(error, RIBBON_ERR_INVALID, "defects= has a limit of %d", RB_MAX_DEFECTS);
    return RIBBON_OK;
}

static ribbon_status parse_defects(struct rb_drive_spec *spec, const char *value,
                                   struct rb_error *error)
{
    if (strchr(value, '/'))
        return rb_each_part(value, add_defect, &spec->config, error);
    spec->random_defects = UINT32_MAX;
    if (rb_same_word(value, "auto") ||
        rb_option_number("defects", value, 0, spec->config.model->defects.total,
                         &spec->random_defects, error) == RIBBON_OK)
        return RIBBON_OK;
    return rb_fail(error, RIBBON_ERR_INVALID,
                   "defects=%s: expected auto, a number up to the specification's %u, or "
                   "CYLINDER/HEAD/BYTE[/BITS]+...",
                   value, spec->config.model->defects.total);
}

static ribbon_status parse_protect_heads(struct rb_drive_spec *spec, const char *value,
                                         struct rb_error *error)
{
    if (rb_same_word(value, "none") ||
        (rb_heads_parse(value, &spec->config.protected_heads, error) == RIBBON_OK &&
         spec->config.protected_heads >> spec->config.heads == 0))
        return RIBBON_OK;
    return rb_fail(error, RIBBON_ERR_INVALID,
                   "protect_heads=%s: expected none, or heads from 0 to %u such as 0+2", value,
                   spec->config.heads - 1);
}

static ribbon_status parse_sector_length(struct rb_drive_spec *spec, const char *value,
                                         struct rb_error *error)
{
    uint32_t *length = &spec->config.sector_length;
    spec->has_sector_length = true;
    if (rb_option_number("sector_length", value, 16, RB_MAX_SECTOR_LENGTH, length, error) ==
            RIBBON_OK &&
        *length % 16 == 0)
        return RIBBON_OK;
    return rb_fail(error, RIBBON_ERR_INVALID,
                   "sector_length=%s: the switches give multiples of 16 from 16 to 4096", value);
}

static ribbon_status parse_hard_sectors(struct rb_drive_spec *spec, const char *value,
                                        struct rb_error *error)
{
    return take_listed("hard_sectors", value, "0|10|16", &spec->config.hard_sectors, error);
}

/* Table 7 of the 9409 has two rows that are not to be used. */
static ribbon_status parse_shunt(struct rb_drive_spec *spec, const char *value,
                                 struct rb_error *error)
{
    uint32_t choice;
    if (rb_option_choice("shunt", value, "hm|hs|none|both|hm+hs|hs+hm", &choice, error) !=
        RIBBON_OK)
        return rb_fail(error, RIBBON_ERR_INVALID, "shunt=%s: expected hm|hs", value);
    if (choice > 1)
        return rb_fail(
            error, RIBBON_ERR_INVALID, "shunt=%s is invalid by Table 7: %s; use hm or hs", value,
            choice == 2 ? "the head would not load" : "it may damage the host's drivers");
    spec->config.shunt_hs = choice;
    return RIBBON_OK;
}

static ribbon_status parse_tags(struct rb_drive_spec *spec, const char *value,
                                struct rb_error *error)
{
    return rb_set_text(&spec->tags, value, error);
}

static ribbon_status parse_image(struct rb_drive_spec *spec, const char *value,
                                 struct rb_error *error)
{
    if (!*value)
        return rb_fail(error, RIBBON_ERR_INVALID, "image= needs the path of a file");
    return rb_set_text(&spec->image, value, error);
}

static ribbon_status parse_layout(struct rb_drive_spec *spec, const char *value,
                                  struct rb_error *error)
{
    return rb_set_text(&spec->layout, value, error);
}

ribbon_status rb_spec_set_media(struct rb_drive_spec *spec, const char *image, const char *layout,
                                struct rb_error *error)
{
    RB_TRY(parse_image(spec, image, error));
    return layout ? parse_layout(spec, layout, error) : RIBBON_OK;
}

/* A layout's own keys follow layout= in the same list. */
static bool is_layout_key(const struct rb_drive_spec *spec, const char *key, bool follows)
{
    struct rb_error ignored;
    uint32_t which;
    if (rb_option_choice("", key, "cylinders|heads|sectors|size|first|interleave", &which,
                         &ignored) != RIBBON_OK)
        return false;
    return spec->layout && (which > 1 || follows || !rb_model_is_generic(spec->config.model));
}

static ribbon_status extend_layout(struct rb_drive_spec *spec, const char *key, const char *value,
                                   struct rb_error *error)
{
    char *longer = rb_format("%s,%s=%s", spec->layout, key, value);
    free(spec->layout);
    spec->layout = longer;
    return longer ? RIBBON_OK : rb_no_memory(error);
}

#define FIELD(name) .offset = offsetof(struct rb_drive_spec, name)

static const struct option options[] = {
    {"image", any, .parse = parse_image},
    {"layout", any, .parse = parse_layout},
    {"tags", any, .parse = parse_tags},
    {"start", any, FIELD(config.cold), .choices = "warm|cold"},
    {"ephemeral", any, FIELD(ephemeral), .choices = "off|on"},
    {"write_protect", any, FIELD(config.write_protect), .choices = "off|on"},
    {"seed", any, FIELD(config.seed), .max = UINT32_MAX},
    {"timing", any, FIELD(config.worst), .choices = "typical|worst"},
    {"jitter", makes_flux, .parse = parse_jitter},
    {"defects", any, .parse = parse_defects},
    {"fill", makes_flux, FIELD(config.fill_none), .choices = "zeros|none"},
    {"head_lines", st506, FIELD(config.head_lines), .min = 1, .max = 4},
    {"cell_rate", st506, FIELD(cell_rate), .min = 2000000, .max = 20000000},
    {"cylinders", generic_st506, FIELD(config.cylinders), .min = 1, .max = RB_MAX_CYLINDERS},
    {"heads", generic_st506, FIELD(config.heads), .min = 1, .max = RB_MAX_HEADS},
    {"rpm", generic_st506, FIELD(rpm), .min = 2400, .max = 4000},
    {"overseek", generic_st506, FIELD(config.recalibrates), .choices = "stop|recalibrate"},
    {"step_edge", generic_st506, FIELD(config.trailing_edge), .choices = "leading|trailing"},
    {"cylinders", generic_floppy, FIELD(config.cylinders), .min = 1, .max = RB_DISKETTE_CYLINDERS},
    {"heads", generic_floppy, FIELD(config.heads), .min = 1, .max = 2},
    {"rpm", generic_floppy, .parse = parse_floppy_rpm},
    {"rate", generic_floppy, .parse = parse_floppy_rate},
    {"sector_length", priam, .parse = parse_sector_length},
    {"protect_heads", priam, .parse = parse_protect_heads},
    {"defect_write", priam, FIELD(config.defect_write), .choices = "off|on"},
    {"read_id", priam, FIELD(config.read_id), .choices = "off|on"},
    {"shunt", floppy, .parse = parse_shunt},
    {"mx", floppy, FIELD(config.mx), .choices = "off|on"},
    {"hard_sectors", floppy, .parse = parse_hard_sectors},
    {"invert_protect", floppy, FIELD(config.inverted_protect), .choices = "off|on"},
    {"empty", floppy, FIELD(config.empty), .choices = "off|on"},
};

struct parser {
    struct rb_drive_spec *spec;
    bool seen[RB_COUNT(options)];
    bool in_layout; /* the last key was layout=, or one of its own */
};

const struct rb_model *rb_model_find(const char *name)
{
    const struct rb_model *model;
    for (size_t i = 0; (model = rb_model_at(i)); i++)
        if (rb_same_word(name, model->name))
            break;
    return model;
}

static ribbon_status take_model(struct rb_drive_spec *spec, const char *name,
                                struct rb_error *error)
{
    const struct rb_model *model = rb_model_find(name);
    if (model) {
        rb_config_init(&spec->config, model);
        return RIBBON_OK;
    }
    char known[512] = "";
    for (size_t i = 0; rb_model_at(i); i++)
        rb_append_item(known, sizeof known, rb_model_at(i)->name);
    return rb_fail(error, RIBBON_ERR_INVALID, "unknown model '%s'; the models are %s", name, known);
}

static ribbon_status set_option(struct rb_drive_spec *spec, const struct option *option,
                                const char *value, struct rb_error *error)
{
    if (option->parse)
        return option->parse(spec, value, error);
    uint32_t *field = (uint32_t *)((char *)spec + option->offset);
    if (option->choices)
        return rb_option_choice(option->key, value, option->choices, field, error);
    return rb_option_number(option->key, value, option->min, option->max, field, error);
}

static ribbon_status take(void *context, const char *key, const char *value, struct rb_error *error)
{
    struct parser *parser = context;
    if (!key)
        return take_model(parser->spec, value, error);
    if ((parser->in_layout = is_layout_key(parser->spec, key, parser->in_layout)))
        return extend_layout(parser->spec, key, value, error);
    parser->in_layout = rb_same_word(key, "layout");
    const struct rb_model *model = parser->spec->config.model;
    uint32_t fault = rb_fault_find(key);
    if (model->family->faults >> fault & 1)
        return rb_fault_parse(fault, value, &parser->spec->config.faults[fault], error);
    char known[700] = "";
    for (size_t i = 0; i < RB_COUNT(options); i++) {
        if (!options[i].applies(model))
            continue;
        if (rb_same_word(key, options[i].key)) {
            if (parser->seen[i])
                return rb_fail(error, RIBBON_ERR_INVALID, "%s= is given twice", options[i].key);
            parser->seen[i] = true;
            return set_option(parser->spec, &options[i], value, error);
        }
        rb_append_item(known, sizeof known, options[i].key);
    }
    rb_fault_list(known, sizeof known, model->family->faults);
    return rb_fail(error, RIBBON_ERR_INVALID, "unknown option '%s'; %s takes %s", key, model->name,
                   known);
}

void rb_spec_set_rate(struct rb_drive_spec *spec)
{
    struct rb_config *config = &spec->config;
    if (spec->cell_rate)
        config->track_cells =
            (uint32_t)((int64_t)spec->cell_rate * config->period / RB_TURNS / seconds(1));
}

ribbon_status rb_spec_parse(struct rb_drive_spec *spec, const char *text, struct rb_error *error)
{
    *spec = (struct rb_drive_spec){0};
    struct parser parser = {.spec = spec};
    RB_TRY(rb_options_parse(text, take, &parser, error));

    struct rb_config *config = &spec->config;
    if (spec->rpm)
        config->period = RB_PERIOD_AT_RPM(spec->rpm);
    if (floppy(config->model)) {
        rb_spec_set_rate(spec);
    } else if (spec->rpm || spec->cell_rate) {
        uint64_t rate = spec->cell_rate ? spec->cell_rate : 10000000;
        config->track_cells = (uint32_t)(rate * config->period / RB_TURNS / seconds(1)) / 16 * 16;
    }
    return RIBBON_OK;
}

static ribbon_status place_defects(struct rb_drive_spec *spec, struct rb_error *error)
{
    struct rb_config *config = &spec->config;
    uint32_t most = config->model->defects.total;
    if (spec->random_defects == UINT32_MAX)
        spec->random_defects =
            most - (uint32_t)(rb_chance(config->seed, RB_CHANCE_DEFECT, 0) % (most / 2 + 1));
    rb_defects_generate(config, spec->random_defects);
    spec->random_defects = 0;
    struct rb_plugged drive = rb_plugged_from(config);
    uint32_t flaws = 0;
    for (uint32_t i = 0; i < config->defect_count; i++) {
        RB_TRY(rb_check_defect(&drive, &config->defects[i], error));
        flaws += !config->defects[i].cure;
    }
    if (config->model->bus == &rb_bus_wren && flaws > RB_WREN_RECORD_FLAWS)
        return rb_fail(error, RIBBON_ERR_INVALID,
                       "the Wren's flaw record has a limit of %d defects", RB_WREN_RECORD_FLAWS);
    return RIBBON_OK;
}

ribbon_status rb_spec_complete(struct rb_drive_spec *spec, struct rb_error *error)
{
    struct rb_config *config = &spec->config;
    if (generic_floppy(config->model)) {
        config->cylinders = config->cylinders ? config->cylinders : 2 * RB_DISKETTE_TRACKS;
        config->heads = config->heads ? config->heads : 2;
        if (!config->track_cells)
            config->track_cells = spec->rpm == 360 ? RB_DENSE_AT_360_RPM : RB_DOUBLE_DENSITY;
    }
    if (!config->cylinders || !config->heads)
        return rb_fail(error, RIBBON_ERR_INVALID,
                       "%s needs cylinders= and heads=, or an image to take them from",
                       config->model->name);
    if (!config->head_lines)
        config->head_lines = config->heads > 8 ? 4 : 3;
    if (config->heads > 1U << config->head_lines)
        return rb_fail(error, RIBBON_ERR_INVALID, "head_lines=%u cannot select %u heads",
                       config->head_lines, config->heads);
    /* More would let two reversals of MFM change places. */
    uint32_t cell = (uint32_t)rb_min(
        RB_MAX_JITTER, (config->period / RB_TURNS + config->track_cells / 2) / config->track_cells);
    if (config->jitter >= cell)
        return rb_fail(error, RIBBON_ERR_INVALID, "jitter must be less than a cell, which is %uns",
                       cell);
    return place_defects(spec, error);
}

void rb_spec_free(struct rb_drive_spec *spec)
{
    free(spec->image);
    free(spec->layout);
    free(spec->tags);
    spec->image = spec->layout = spec->tags = NULL;
}
