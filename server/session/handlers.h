/*
 * A function for each kind of request. One that sets exchange.waiting is called again, with
 * exchange.begun set.
 */
#ifndef RIBBOND_HANDLERS_H
#define RIBBOND_HANDLERS_H

#include "server/session/session.h"

ribbon_status handle_hello(struct session *session, struct rb_error *error);
ribbon_status handle_list(struct session *session, struct rb_error *error);
ribbon_status handle_attach(struct session *session, struct rb_error *error);
ribbon_status handle_batch(struct session *session, struct rb_error *error);
ribbon_status handle_fetch(struct session *session, struct rb_error *error);
ribbon_status handle_store(struct session *session, struct rb_error *error);
ribbon_status handle_stage(struct session *session, struct rb_error *error);
ribbon_status handle_stage_origin(struct session *session, struct rb_error *error);
ribbon_status handle_commit(struct session *session, struct rb_error *error);
ribbon_status handle_sync(struct session *session, struct rb_error *error);
ribbon_status handle_detach(struct session *session, struct rb_error *error);
ribbon_status handle_noted(struct session *session, struct rb_error *error);
ribbon_status handle_operate(struct session *session, struct rb_error *error);
ribbon_status handle_snapshot(struct session *session, struct rb_error *error);

#endif
