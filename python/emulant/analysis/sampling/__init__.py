"""Monte Carlo that evaluates whole batches, for posteriors, small regions and rare events.

Every sampler works in normal scores: each coordinate is standard normal under the prior, and the
caller maps it to an input. Z is a matrix of such scores with a row for each point.
"""
