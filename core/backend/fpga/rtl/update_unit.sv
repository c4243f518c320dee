// Takes rounded steps from weights, or with `updates` clear, makes the rounded values int8. It
// takes one cycle.
module update_unit #(
    parameter int SIDE = 32
) (
    input  logic              clock,
    input  logic              enable,
    input  logic              updates,
    input  logic              relu,
    input  logic [8*SIDE-1:0] weights,
    input  logic [9*SIDE-1:0] rounded,
    output logic [8*SIDE-1:0] bytes
);
  wire signed [9:0] floor = relu ? 10'sd0 : -10'sd127;

  for (genvar i = 0; i < SIDE; i++) begin : lanes
    wire signed [9:0] step = {rounded[9*i+8], rounded[9*i+:9]};
    wire signed [9:0] weight = {{2{weights[8*i+7]}}, weights[8*i+:8]};
    wire signed [9:0] value = updates ? weight - step : step;
    always_ff @(posedge clock)
      if (enable) bytes[8*i+:8] <= value > 127 ? 127 : value < floor ? floor[7:0] : value[7:0];
  end
endmodule
