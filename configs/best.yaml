# The cleanest, for listening and publishing. A second network corrects phase; about 3 times slower.
method: stft-kf
refine: true
