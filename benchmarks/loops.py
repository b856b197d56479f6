"""How long the console waits for margins and a prediction, and a run for its stability check."""

from harness import best_time, finish, print_table, seconds

from heatlab.design.gains import place_poles
from heatlab.design.stability import assess, check_loop, predict, stability_margins
from heatlab.design.tuning import design_imc, tune_pid
from heatlab.model import load_model

model = load_model("heating-plant")
controllers = {
    "state feedback": place_poles(model, [-0.072] * 5, integral=True).controller,
    "PID": tune_pid(model, "amigo", sample_time=1),
    "IMC": design_imc(model, sample_time=1).controller,
}
tasks = {
    "margins": lambda controller: stability_margins(controller, sample_time=1),
    "prediction, 600 s": lambda controller: predict(controller, 600, sample_time=1),
    "sampled stability": lambda controller: check_loop(controller, sample_time=1),
    "whole assessment": assess,
}
times = {
    name: [best_time(lambda task=task, each=each: task(each))[0] for task in tasks.values()]
    for name, each in controllers.items()
}
rows = [(name, *map(seconds, row)) for name, row in times.items()]
print_table("The heating plant, sampled at 1 s", ["controller", *tasks], rows)
finish({"margins and a prediction within 0.5 s": all(sum(row[:2]) < 0.5 for row in times.values())})
