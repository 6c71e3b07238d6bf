#include "common/drive_spec.h"

#include "common/options.h"
#include "common/text.h"
#include "drives/rotation.h"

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

static ribbon_status parse_image(struct rb_drive_spec *spec, const char *value,
                                 struct rb_error *error)
{
    if (!*value)
        return rb_fail(error, RIBBON_INVALID, "image= needs the path of a file");
    spec->image = strdup(value);
    return spec->image ? RIBBON_OK : rb_no_memory(error);
}

#define FIELD(name) .offset = offsetof(struct rb_drive_spec, name)

static const struct option options[] = {
    {"image", any, .parse = parse_image},
    {"start", any, FIELD(config.cold), .choices = "warm|cold"},
    {"ephemeral", any, FIELD(ephemeral), .choices = "off|on"},
    {"write_protect", any, FIELD(config.write_protect), .choices = "off|on"},
    {"fill", st506, FIELD(config.fill_none), .choices = "zeros|none"},
    {"head_lines", st506, FIELD(config.head_lines), .min = 1, .max = 4},
    {"cell_rate", st506, FIELD(cell_rate), .min = 2000000, .max = 20000000},
    {"cylinders", rb_model_is_generic, FIELD(config.cylinders), .min = 1, .max = RB_MAX_CYLINDERS},
    {"heads", rb_model_is_generic, FIELD(config.heads), .min = 1, .max = RB_MAX_HEADS},
    {"rpm", rb_model_is_generic, FIELD(rpm), .min = 2400, .max = 4000},
    {"overseek", rb_model_is_generic, FIELD(config.recalibrates), .choices = "stop|recalibrate"},
    {"step_edge", rb_model_is_generic, FIELD(config.trailing_edge), .choices = "leading|trailing"},
};

struct parser {
    struct rb_drive_spec *spec;
    bool seen[RB_COUNT(options)];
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
    return rb_fail(error, RIBBON_INVALID, "unknown model '%s'; the models are %s", name, known);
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
    const struct rb_model *model = parser->spec->config.model;
    char known[512] = "";
    for (size_t i = 0; i < RB_COUNT(options); i++) {
        if (!options[i].applies(model))
            continue;
        if (rb_same_word(key, options[i].key)) {
            if (parser->seen[i])
                return rb_fail(error, RIBBON_INVALID, "%s= is given twice", options[i].key);
            parser->seen[i] = true;
            return set_option(parser->spec, &options[i], value, error);
        }
        rb_append_item(known, sizeof known, options[i].key);
    }
    return rb_fail(error, RIBBON_INVALID, "unknown option '%s'; %s takes %s", key, model->name,
                   known);
}

ribbon_status rb_spec_parse(struct rb_drive_spec *spec, const char *text, struct rb_error *error)
{
    *spec = (struct rb_drive_spec){0};
    struct parser parser = {.spec = spec};
    RB_TRY(rb_options_parse(text, take, &parser, error));

    struct rb_config *config = &spec->config;
    if (spec->rpm)
        config->period = RB_PERIOD_AT_RPM(spec->rpm);
    if (spec->rpm || spec->cell_rate) {
        uint64_t rate = spec->cell_rate ? spec->cell_rate : 10000000;
        config->track_cells = (uint32_t)(rate * config->period / RB_TURNS / seconds(1)) / 16 * 16;
    }
    return RIBBON_OK;
}

ribbon_status rb_spec_complete(struct rb_drive_spec *spec, struct rb_error *error)
{
    struct rb_config *config = &spec->config;
    if (!config->cylinders || !config->heads)
        return rb_fail(error, RIBBON_INVALID,
                       "%s needs cylinders= and heads=, or an image to take them from",
                       config->model->name);
    if (!config->head_lines)
        config->head_lines = config->heads > 8 ? 4 : 3;
    if (config->heads > 1U << config->head_lines)
        return rb_fail(error, RIBBON_INVALID, "head_lines=%u cannot select %u heads",
                       config->head_lines, config->heads);
    return RIBBON_OK;
}

void rb_spec_free(struct rb_drive_spec *spec)
{
    free(spec->image);
    spec->image = NULL;
}
