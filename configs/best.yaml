# The cleanest, for listening and publishing. A second network corrects phase; 3 to 4 times slower.
method: stft-kf
refine: true
