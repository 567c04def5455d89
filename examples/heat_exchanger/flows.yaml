# The cooling water of two coolers in parallel, with a bypass, in kg/s. The readings are made up:
# first_in reads 0.3 high.
format_version: 1
measurements:
  supply: {value: 7.03, sigma: 0.05}
  first_in: {value: 3.31, sigma: 0.03}
  first_out: {value: 2.98, sigma: 0.03}
  second_in: {value: 2.52, sigma: 0.03}
  second_out: {value: 2.49, sigma: 0.03}
  drain: {value: 6.76, sigma: 0.05}
unmeasured: [bypass]
balances:
  - {supply: 1, first_in: -1, second_in: -1, bypass: -1}
  - {first_in: 1, first_out: -1}
  - {second_in: 1, second_out: -1}
  - {first_out: 1, second_out: 1, bypass: 1, drain: -1, equals: 0.2}  # 0.2 is bled off
