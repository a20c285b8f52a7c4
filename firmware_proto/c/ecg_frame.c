#include "ecg_frame.h"

enum { AT_START, AT_COUNTER, AT_LENGTH, AT_OPCODE, AT_CHECKSUM, AT_PAYLOAD, AT_END = 21 };

#define START_BYTE 0xE8u
#define LENGTH_BYTE 0x11u
#define END_BYTE 0x8Eu
#define COUNTER_MASK 0x3Fu
#define FULL_SCALE_COUNTS 4095u
#define ATTACHED_BIT 0x20u
#define LL_ATTACHED_BIT 0x40u

static uint8_t sum8(const uint8_t *frame)
{
    unsigned sum = 0;
    for (unsigned at = AT_COUNTER; at < AT_END; at++) {
        sum += at == AT_CHECKSUM ? 0u : frame[at];
    }
    return (uint8_t)sum;
}

void ecg_frame_encode(const ecg_wire *wire, uint8_t counter, uint8_t opcode,
                      const uint8_t *payload, unsigned payload_bytes, uint8_t *frame)
{
    frame[AT_START] = START_BYTE;
    frame[AT_COUNTER] = counter & COUNTER_MASK;
    frame[AT_LENGTH] = LENGTH_BYTE;
    frame[AT_OPCODE] = opcode;
    for (unsigned at = 0; at < ECG_PAYLOAD_BYTES; at++) {
        frame[AT_PAYLOAD + at] = at < payload_bytes ? payload[at] : 0;
    }
    frame[AT_CHECKSUM] = wire->sum8 ? sum8(frame) : 0;
    frame[AT_END] = END_BYTE;
}

static unsigned status_bits(unsigned channel, unsigned attached)
{
    if (channel == ECG_LEAD_II) {
        return (attached & ECG_RA ? ATTACHED_BIT : 0) | (attached & ECG_LL ? LL_ATTACHED_BIT : 0);
    }
    unsigned electrode = channel == 0 ? (unsigned)ECG_LA : (unsigned)ECG_V1 << (channel - 2);
    return attached & electrode ? ATTACHED_BIT : 0;
}

void ecg_frame_encode_sample(const ecg_wire *wire, uint8_t counter, const ecg_sample *sample,
                             uint8_t *frame)
{
    uint8_t payload[ECG_PAYLOAD_BYTES];
    unsigned high_at = wire->lsb_first ? 1 : 0;
    for (unsigned channel = 0; channel < ECG_CHANNELS; channel++) {
        unsigned counts = sample->counts[channel];
        if (counts > FULL_SCALE_COUNTS) {
            counts = FULL_SCALE_COUNTS;
        }
        uint8_t *pair = &payload[2 * channel];
        pair[high_at] = (uint8_t)(status_bits(channel, sample->attached) | counts >> 7);
        pair[1 - high_at] = (uint8_t)(counts & 0x7F);
    }
    ecg_frame_encode(wire, counter, ECG_OP_SAMPLE, payload, ECG_PAYLOAD_BYTES, frame);
}

void ecg_parser_init(ecg_parser *parser)
{
    for (unsigned at = 0; at < ECG_FRAME_BYTES; at++) {
        parser->bytes[at] = 0;
    }
    parser->oldest = 0;
}

bool ecg_parser_feed(ecg_parser *parser, const ecg_wire *wire, uint8_t byte, uint8_t *opcode)
{
    parser->bytes[parser->oldest] = byte;
    parser->oldest = (uint8_t)((parser->oldest + 1) % ECG_FRAME_BYTES);
    if (byte != END_BYTE) {
        return false;
    }
    uint8_t frame[ECG_FRAME_BYTES];
    for (unsigned at = 0; at < ECG_FRAME_BYTES; at++) {
        frame[at] = parser->bytes[(parser->oldest + at) % ECG_FRAME_BYTES];
    }
    if (frame[AT_START] != START_BYTE || frame[AT_LENGTH] != LENGTH_BYTE ||
        (wire->sum8 && frame[AT_CHECKSUM] != sum8(frame))) {
        return false;
    }
    ecg_parser_init(parser); /* a byte belongs to one frame only */
    *opcode = frame[AT_OPCODE];
    return true;
}
