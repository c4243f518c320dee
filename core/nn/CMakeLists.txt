niti_library(niti_nn INTEGER_ONLY UNITY
  SOURCES architecture.cc batch_loader.cc choose_backend.cc layer.cc layer_kinds.cc network.cc
          predictor.cc recipe.cc self_test.cc trainer.cc weights.cc
  LINKS niti_backend)
