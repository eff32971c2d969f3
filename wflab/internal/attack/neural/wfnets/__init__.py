"""The parts of wflab that need PyTorch. wflab embeds this package and runs wfnets.main."""
