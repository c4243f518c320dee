file(GLOB operations CONFIGURE_DEPENDS ops/*.cc)
niti_library(niti_nn INTEGER_ONLY UNITY
  SOURCES architecture.cc batch_loader.cc choose_backend.cc fusion.cc layer_graph.cc layer.cc network.cc
          predictor.cc recipe.cc self_test.cc trainer.cc frozen_backbone.cc weights.cc ${operations}
  LINKS niti_backend niti_objective)
