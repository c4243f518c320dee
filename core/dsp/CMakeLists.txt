niti_library(niti_dsp INTEGER_ONLY UNITY SOURCES log_mel.cc resampler.cc LINKS niti_base)
