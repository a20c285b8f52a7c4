/* Runs the firmware's detector over a whole array, because a Python call per sample is slow. */
#include "ecg_detector.h"

#ifdef _WIN32
__declspec(dllexport)
#endif
/* Returns the number of beats, or -1 for settings that the detector refuses. `beats` needs room
 * for one per 10 samples, and 2 more. */
int64_t ecg_detect_all(const uint16_t *counts, int64_t length, uint16_t fs_hz,
                       uint16_t counts_per_mv, uint32_t *beats)
{
    ecg_detector detector;
    int64_t found = 0;
    if (!ecg_detector_init(&detector, fs_hz, counts_per_mv, ECG_MAX_BPM)) {
        return -1;
    }
    for (int64_t at = 0; at <= length; at++) {
        if (at < length) {
            ecg_detector_feed(&detector, counts[at]);
        } else {
            ecg_detector_finish(&detector);
        }
        while (ecg_detector_next_beat(&detector, &beats[found])) {
            found++;
        }
    }
    return found;
}
