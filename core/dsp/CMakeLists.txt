niti_library(niti_dsp INTEGER_ONLY UNITY SOURCES log_mel.cc mel_frame.cc resampler.cc LINKS niti_base)
