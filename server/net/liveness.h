/* Telling a client whose machine has gone from one that is only paused, by what TCP knows. */
#ifndef RIBBOND_LIVENESS_H
#define RIBBOND_LIVENESS_H

#include "drives/units.h"

#include <uv.h>

/*
 * The kernel of a paused client still answers these probes, and that of a dead one does not. They
 * are not sent while there is data to be acknowledged; liveness_lost sees to that case.
 */
void liveness_probe(uv_tcp_t *tcp, ribbon_time limit);
bool liveness_lost(const uv_tcp_t *tcp, ribbon_time limit);

#endif
