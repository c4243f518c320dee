niti_library(niti_nn INTEGER_ONLY UNITY
  SOURCES architecture.cc batch_loader.cc choose_backend.cc frozen_backbone.cc layer_graph.cc network.cc
          network_graph.cc predictor.cc range_histograms.cc recipe.cc self_test.cc trainer.cc unit_variance.cc weight_update.cc weights.cc
  LINKS niti_objective niti_ops)
