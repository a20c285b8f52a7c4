#include "ecg_device.h"

void ecg_device_init(ecg_device *device, ecg_wire wire, const char *version)
{
    device->wire.lsb_first = wire.lsb_first;
    device->wire.sum8 = wire.sum8;
    device->version = version;
    device->counter = 0;
    device->streaming = false;
    ecg_parser_init(&device->parser);
}

static void encode_version(const ecg_device *device, uint8_t *frame)
{
    unsigned length = 0;
    while (length < ECG_PAYLOAD_BYTES && device->version[length] != '\0') {
        length++;
    }
    ecg_frame_encode(&device->wire, device->counter, ECG_OP_VERSION_REPLY,
                     (const uint8_t *)device->version, length, frame);
}

unsigned ecg_device_receive(ecg_device *device, uint8_t byte, uint8_t answer[ECG_MAX_ANSWER_BYTES])
{
    uint8_t command;
    if (!ecg_parser_feed(&device->parser, &device->wire, byte, &command)) {
        return 0;
    }
    unsigned answer_bytes = ECG_FRAME_BYTES;
    switch (command) {
    case ECG_OP_START:
        device->streaming = true;
        break;
    case ECG_OP_STOP:
    case ECG_OP_CLOSE:
        device->streaming = false;
        break;
    case ECG_OP_VERSION:
        encode_version(device, answer + ECG_FRAME_BYTES);
        answer_bytes += ECG_FRAME_BYTES;
        break;
    default:
        return 0;
    }
    /* An answer shows the next sample's number, and does not use it up. */
    ecg_frame_encode(&device->wire, device->counter, ECG_OP_ACK, &command, 1, answer);
    return answer_bytes;
}

unsigned ecg_device_sample(ecg_device *device, const ecg_sample *sample,
                           uint8_t frame[ECG_FRAME_BYTES])
{
    if (!device->streaming) {
        return 0;
    }
    ecg_frame_encode_sample(&device->wire, device->counter++, sample, frame);
    return ECG_FRAME_BYTES;
}
