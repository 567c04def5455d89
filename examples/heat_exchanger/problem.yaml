# The coolers of coolers.py, as another simulator would hand them over: an operating point and the
# derivatives there. The readings are simulated, with first_ua at 5.4 and heat 50 kW high.
format_version: 1
measurements: readings.csv
model:
  inputs: {hot_flow: 2.0, cold_flow: 3.0, hot_in: 80.0, cold_in: 15.0}
  parameters:  # conductances in kW/K, which fouling only lowers
    first_ua: {value: 6.0, change: down}
    second_ua: {value: 5.0, change: down}
  outputs:
    hot_mid:
      value: 55.738
      derivatives:
        hot_flow: 11.024
        cold_flow: -2.8661
        hot_in: 0.62675
        cold_in: 0.37325
        first_ua: -2.8495
        second_ua: 0.72965
    cold_mid:
      value: 25.817
      derivatives:
        hot_flow: 4.0753
        cold_flow: -3.9196
        hot_in: 0.16641
        cold_in: 0.83359
        first_ua: -0.75658
        second_ua: 1.6295
    hot_out:
      value: 39.514
      derivatives:
        hot_flow: 13.023
        cold_flow: -2.3949
        hot_in: 0.37713
        cold_in: 0.62287
        first_ua: -1.7146
        second_ua: -1.7146
    cold_out:
      value: 41.991
      derivatives:
        hot_flow: 4.8135
        cold_flow: -7.4004
        hot_in: 0.41525
        cold_in: 0.58475
        first_ua: 1.1431
        second_ua: 1.1431
    heat:
      value: 338.466
      derivatives:
        hot_flow: 60.361
        cold_flow: 20.022
        hot_in: 5.2072
        cold_in: -5.2072
        first_ua: 14.334
        second_ua: 14.334
    hot_drop:
      value: 40.000
      derivatives:
        hot_flow: 40
    cold_drop:
      value: 45.000
      derivatives:
        cold_flow: 30
