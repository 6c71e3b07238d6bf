/* Short names for what protoc-c makes of ribbon.proto. */
#ifndef RB_MESSAGES_H
#define RB_MESSAGES_H

#include "ribbon.pb-c.h"

#define RB_PROTOCOL_VERSION 1
#define RB_MAX_BATCH_EVENTS 65536
#define RB_MAX_PROPOSALS 64 /* that have not been noted */

/* PB(REQUEST__INIT), PB(REQUEST__BODY_HELLO) */
#define PB(name) RIBBON__V1__##name

/* RB_REQUEST(BATCH, batch, &batch) */
#define RB_REQUEST(kind, field, body)                                                              \
    ((pb_request){PROTOBUF_C_MESSAGE_INIT(&ribbon__v1__request__descriptor),                       \
                  .body_case = PB(REQUEST__BODY_##kind), .field = (body)})
#define RB_BARE_REQUEST(kind, field) RB_REQUEST(kind, field, &(pb_empty)PB(EMPTY__INIT))
#define RB_FETCH(address, cylinder)                                                                \
    RB_REQUEST(FETCH, fetch,                                                                       \
               (&(pb_fetch){PROTOBUF_C_MESSAGE_INIT(&ribbon__v1__fetch__descriptor), (address),    \
                            (cylinder), .compressed = true}))

typedef Ribbon__V1__Attach pb_attach;
typedef Ribbon__V1__Attach__Plug pb_plug;
typedef Ribbon__V1__Attached pb_attached;
typedef Ribbon__V1__Batch pb_batch;
typedef Ribbon__V1__BatchResult pb_result;
typedef Ribbon__V1__Cells pb_cells;
typedef Ribbon__V1__Defect pb_defect;
typedef Ribbon__V1__Drive pb_drive;
typedef Ribbon__V1__Empty pb_empty;
typedef Ribbon__V1__Error pb_error;
typedef Ribbon__V1__Event pb_event;
typedef Ribbon__V1__Fetch pb_fetch;
typedef Ribbon__V1__Hello pb_hello;
typedef Ribbon__V1__Origin pb_origin;
typedef Ribbon__V1__Outputs pb_outputs;
typedef Ribbon__V1__PulseTrain pb_train;
typedef Ribbon__V1__Record pb_record;
typedef Ribbon__V1__Request pb_request;
typedef Ribbon__V1__Response pb_response;
typedef Ribbon__V1__Setting pb_setting;
typedef Ribbon__V1__Snapshot pb_snapshot;
typedef Ribbon__V1__Snapshots pb_snapshots;
typedef Ribbon__V1__Snapshots__Entry pb_snapshot_entry;
typedef Ribbon__V1__Timing pb_timing;
typedef Ribbon__V1__Track pb_track;
typedef Ribbon__V1__Transfer pb_transfer;
typedef Ribbon__V1__Welcome pb_welcome;

#endif
