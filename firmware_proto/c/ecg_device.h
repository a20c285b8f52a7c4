/* The device's side of the protocol: answers commands, and streams samples once started. */
#ifndef ECG_DEVICE_H
#define ECG_DEVICE_H

#include "ecg_frame.h"

#define ECG_MAX_ANSWER_BYTES (2 * ECG_FRAME_BYTES)

typedef struct {
    ecg_wire wire;
    ecg_parser parser;
    const char *version;
    uint8_t counter;
    bool streaming;
} ecg_device;

/* `version` is kept, not copied. Its first 16 characters are sent. */
void ecg_device_init(ecg_device *device, ecg_wire wire, const char *version);

/* Take one byte from the host. Returns how many bytes were put in `answer` for sending. */
unsigned ecg_device_receive(ecg_device *device, uint8_t byte, uint8_t answer[ECG_MAX_ANSWER_BYTES]);

/* Take one sample. Returns how many bytes were put in `frame`: none unless streaming. */
unsigned ecg_device_sample(ecg_device *device, const ecg_sample *sample,
                           uint8_t frame[ECG_FRAME_BYTES]);

#endif
