"""Direct pole placement: tables 4.9 and 5.4 of Vyhlidal (2003), and what the optimiser adds."""

from heatlab.design.gains import Limits, optimize_gains, place_poles
from heatlab.design.stability import predict
from heatlab.model import load_model
from heatlab.sim import step_metrics


def row(gains):
    return " ".join(f"{gain:8.4f}" for gain in gains)


def settling_time(controller):
    response = predict(controller, 800, sample_time=1)
    output, applied = response[controller.output], response[controller.input]
    return step_metrics(response.time, output, applied, 1.0).settling_time


print(f"{'Table 4.9: poles':32}{'gains':>35}{'c':>9}{'abscissa':>10}")
for poles in (
    "-0.1,-0.1,-0.1,-0.1",
    "-0.1,-0.1,-0.1+0.15j",
    "-0.15,-0.15,-0.06+0.15j",
    "-0.04+0.2j,-0.1+0.15j",
):
    design = place_poles(load_model("distributed-4"), poles)
    print(
        f"{poles:32}{row(design.controller.gains)}{design.compensation:9.4f}{design.abscissa:10.4f}"
    )

plant = load_model("heating-plant")
controllers = {
    poles: place_poles(plant, poles, integral=True).controller
    for poles in (
        "-0.072,-0.072,-0.072,-0.072,-0.072",
        "-0.07,-0.07,-0.07,-0.03+0.06j",
        "-0.07,-0.03+0.06j,-0.03+0.06j",
    )
}
limits = Limits(max_ms=1.8, max_overshoot=2, max_input=7, max_load_iae=6.4)
controllers["optimised, with feedforward"] = optimize_gains(plant, limits, sample_time=1).controller
print(f"\n{'Table 5.4: poles':36}{'gains':>44}{'settles in':>12}")
for name, controller in controllers.items():
    print(f"{name:36}{row(controller.gains)}{settling_time(controller):10.0f} s")
