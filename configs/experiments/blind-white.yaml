# Every method at its defaults, blind, in the papers' usual condition. Give --clean.
noise: white
snr: 5
methods: [subband-kf, tapered-itkf, sad-itkf, dual-kf, subband-rbpf, mmse-stsa]
