// Shifts and rounds SIDE neighbouring sums, of which the first has `index`.
module round_unit #(
    parameter int SIDE = 32,
    parameter logic [2:0] ROUNDINGS = 3'b111
) (
    input  logic               clock,
    input  logic               enable,
    input  logic [        1:0] rounding,
    input  logic [        4:0] shift,
    input  logic [       63:0] key,
    input  logic [       31:0] index,
    input  logic [32*SIDE-1:0] sums,
    output logic [ 9*SIDE-1:0] rounded
);
  for (genvar i = 0; i < SIDE; i++) begin : lanes
    rounder #(ROUNDINGS) lane (
        .clock, .enable, .rounding, .shift, .key,
        .index(ROUNDINGS[1] ? index + i : '0), .sum(sums[32*i+:32]), .rounded(rounded[9*i+:9])
    );
  end
endmodule
