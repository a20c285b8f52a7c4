/* The 22-byte frame of the wire protocol: writing any frame, and finding commands in a stream. */
#ifndef ECG_FRAME_H
#define ECG_FRAME_H

#include <stdbool.h>
#include <stdint.h>

#define ECG_FRAME_BYTES 22
#define ECG_PAYLOAD_BYTES 16
#define ECG_CHANNELS 8
#define ECG_LEAD_II 1 /* its place among the channels */

enum ecg_opcode {
    ECG_OP_START = 0x10,
    ECG_OP_STOP = 0x11,
    ECG_OP_VERSION = 0x14,
    ECG_OP_CLOSE = 0x15,
    ECG_OP_SAMPLE = 0x20,
    ECG_OP_ACK = 0x21,
    ECG_OP_VERSION_REPLY = 0x24
};

/* Bits of ecg_sample.attached. V2 to V6 follow V1. */
enum ecg_electrode { ECG_RA = 1 << 0, ECG_LA = 1 << 1, ECG_LL = 1 << 2, ECG_V1 = 1 << 3 };

typedef struct {
    uint16_t counts[ECG_CHANNELS]; /* I, II, V1 to V6; above 4095 is sent as 4095 */
    uint16_t attached;
} ecg_sample;

/* The two points of the protocol on which devices differ. */
typedef struct {
    bool lsb_first;
    bool sum8;
} ecg_wire;

/* The last 22 bytes received, as a ring. All zeros is a valid start. */
typedef struct {
    uint8_t bytes[ECG_FRAME_BYTES];
    uint8_t oldest;
} ecg_parser;

/* Write ECG_FRAME_BYTES to `frame`. The payload is cut or padded with zeros to 16 bytes. */
void ecg_frame_encode(const ecg_wire *wire, uint8_t counter, uint8_t opcode,
                      const uint8_t *payload, unsigned payload_bytes, uint8_t *frame);

void ecg_frame_encode_sample(const ecg_wire *wire, uint8_t counter, const ecg_sample *sample,
                             uint8_t *frame);

void ecg_parser_init(ecg_parser *parser);

/* Take one byte. True, with the opcode, if it ends a whole frame, whatever came before that. */
bool ecg_parser_feed(ecg_parser *parser, const ecg_wire *wire, uint8_t byte, uint8_t *opcode);

#endif
