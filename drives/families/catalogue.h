/* The cables and the models that there are. A model is a row in catalogue.c. */
#ifndef RB_CATALOGUE_H
#define RB_CATALOGUE_H

#include "drives/model.h"

extern const struct rb_bus rb_bus_st506, rb_bus_wren, rb_bus_priam, rb_bus_floppy;

extern const struct rb_family rb_family_micropolis, rb_family_rodime, rb_family_wren,
    rb_family_priam, rb_family_floppy;

/* The catalogue; NULL past its end. */
const struct rb_model *rb_model_at(size_t index);

/* The model as it leaves the factory. */
void rb_config_init(struct rb_config *config, const struct rb_model *model);

#endif
