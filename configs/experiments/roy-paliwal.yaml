# Roy and Paliwal's range of PESQ. Give --clean, and restaurant or babble noise as --noise.
snr: [-5, 0, 5, 10, 15]
methods:
  - {config: roy-paliwal}
