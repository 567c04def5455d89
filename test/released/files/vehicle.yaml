# From an autotune of a simulated vehicle.
/**:
  ros__parameters:
    format_version: 1
    vehicle.yaw.inertia: 0.5304982052555731
    vehicle.yaw.drag: 1.4534285800013889
    vehicle.yaw.linear_drag: 0.05946060560394755
    vehicle.yaw.bias: -0.06791654392115404
    vehicle.yaw.delay: 0.1643389910147585
    vehicle.yaw.inertia_sigma: 0.02416274117711173
    vehicle.yaw.drag_sigma: 0.3428234510062544
    vehicle.yaw.linear_drag_sigma: 0.1347747827837565
    vehicle.yaw.bias_sigma: 0.07769302396001665
    vehicle.yaw.delay_sigma: 0.019135073060525958
    control.yaw.bandwidth: 1.0
    vehicle.surge.inertia: 19.855042749042653
    vehicle.surge.drag: 85.70195512935817
    vehicle.surge.linear_drag: 1.952985488946226
    vehicle.surge.bias: -5.089194962281237
    vehicle.surge.delay: 0.1919461902537542
    vehicle.surge.inertia_sigma: 0.9459190289278113
    vehicle.surge.drag_sigma: 20.47370682200042
    vehicle.surge.linear_drag_sigma: 3.524196311280617
    vehicle.surge.bias_sigma: 0.914590156249489
    vehicle.surge.delay_sigma: 0.0255248882322707
    control.surge.bandwidth: 0.8
    tuned: true
