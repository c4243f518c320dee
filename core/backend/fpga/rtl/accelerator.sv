// The NITI paper's accelerator for a dense layer, and its controller. A command has two phases,
// either of which may be left out:
//   product  A x B, plus a bias, goes to memory as int32 sums, and their range is found;
//   finish   the sums are shifted and rounded, and become int8 values, or steps of the weights.
// SIDE is a power of two, from 4. The five memory ports are Avalon-MM.
module accelerator #(
    parameter int SIDE   = 32,
    parameter int PAIRED = 0
) (
    input logic clock,
    input logic reset,

    input  logic [ 5:0] awaddr,
    input  logic        awvalid,
    output logic        awready,
    input  logic [31:0] wdata,
    input  logic [ 3:0] wstrb,
    input  logic        wvalid,
    output logic        wready,
    output logic [ 1:0] bresp,
    output logic        bvalid,
    input  logic        bready,
    input  logic [ 5:0] araddr,
    input  logic        arvalid,
    output logic        arready,
    output logic [31:0] rdata,
    output logic [ 1:0] rresp,
    output logic        rvalid,
    input  logic        rready,

    // These read A; B or the weights; and the bias or the sums.
    output logic               a_read, b_read, c_read,
    output logic [       31:0] a_address, b_address, c_address,
    input  logic               a_waitrequest, b_waitrequest, c_waitrequest,
    input  logic               a_readdatavalid, b_readdatavalid, c_readdatavalid,
    input  logic [ 8*SIDE-1:0] a_readdata, b_readdata,
    input  logic [32*SIDE-1:0] c_readdata,

    output logic               sums_write, out_write,
    output logic [       31:0] sums_address, out_address,
    input  logic               sums_waitrequest, out_waitrequest,
    input  logic               sums_writeresponsevalid, out_writeresponsevalid,
    output logic [32*SIDE-1:0] sums_writedata,
    output logic [ 8*SIDE-1:0] out_writedata
);
  localparam int BITS = $clog2(SIDE);
  localparam logic [23:0] LINE = 24'(SIDE - 1);

  // The command.

  /* verilator lint_off UNUSEDSIGNAL */  // spare bits
  logic [31:0] command, rows_given, columns_given, depth_given;
  /* verilator lint_on UNUSEDSIGNAL */
  logic [31:0] a_base, b_base, bias_base, sums_base, out_base, given_range, range, cycles;
  logic [63:0] key;
  logic [4:0] fitting_shift;
  logic start, multiplying, finishing, launch;

  wire multiplies = command[0], finishes = command[1], updates = command[2];
  wire a_turned = command[3], b_turned = command[4], has_bias = command[5];
  wire relu = command[6], is_fixed = command[7];
  wire [1:0] rounding = command[9:8];
  wire [4:0] bits = command[20:16];
  wire [4:0] shift = is_fixed ? bits : fitting_shift;
  wire [23:0] rows = rows_given[23:0], columns = columns_given[23:0], depth = depth_given[23:0];
  wire busy = start || multiplying || finishing;

  registers file (
      .*,
      .possible(rows != 0 && columns != 0 && depth != 0),
      .findings({32'(SIDE), cycles, range, 19'd0, shift, 7'd0, busy}),
      .settings({given_range, key, out_base, sums_base, bias_base, b_base, a_base, depth_given,
                 columns_given, rows_given, command})
  );

  // Both phases walk the result a word at a time: the first by tiles, and the second down whole
  // columns of tiles. Each word carries its place with it from the reader of port c.

  wire [23:0] pitch = (columns + LINE) & ~LINE;
  wire [23:0] whole_rows = (rows + LINE) & ~LINE;
  wire [23:0] tiles_down = multiplying ? whole_rows >> BITS : 1;
  wire [23:0] tiles_across = pitch >> BITS;

  logic walking, asked, c_valid, c_take, c_idle, is_kept;
  logic [23:0] down, across, line;
  logic [31:0] place, index;
  logic [32*SIDE-1:0] c_word;

  walker walk (
      .clock, .reset, .start(launch), .step(asked), .busy(walking),
      .outer_count(tiles_down), .middle_count(tiles_across),
      .inner_count(multiplying ? 24'(SIDE) : whole_rows), .outer(down), .middle(across), .inner(line)
  );

  wire [23:0] row = (down << BITS) + line;
  wire [23:0] column = across << BITS;
  wire [31:0] wanted_place = row < rows ? 32'(row) * 32'(pitch) + 32'(column) : 0;
  assign c_address = multiplying && has_bias ? bias_base + (32'(column) << 2)
                                             : sums_base + (wanted_place << 2);

  reader #(SIDE, 32, 65) c_port (
      .clock, .reset, .asked, .wanted(walking),
      .lanes(multiplying && !has_bias ? '0 : columns - column),
      .wanted_tag({row < rows, wanted_place, 32'(row) * 32'(columns) + 32'(column)}),
      .valid(c_valid), .word(c_word), .tag({is_kept, place, index}), .take(c_take), .idle(c_idle),
      .read(c_read), .waitrequest(c_waitrequest), .readdatavalid(c_readdatavalid),
      .readdata(c_readdata)
  );

  // The product. The array runs on zeros while an operand is late, and stops only for its sums.

  logic a_valid, b_valid, b_take, row_valid, sums_ready, sums_idle;
  logic [23:0] term;
  logic [8*SIDE-1:0] a, b;
  logic [32*SIDE-1:0] array_row, sums;

  wire drains = row_valid && c_valid && sums_ready;
  wire array_runs = !row_valid || drains;
  wire feeds = multiplying && a_valid && b_valid && array_runs;
  wire is_last = term == ((depth - 1) | LINE);

  operand_feed #(SIDE, 0) a_feed (
      .clock, .reset, .tiles_down, .tiles_across, .depth, .start(launch && multiplying),
      .base(a_base), .turned(a_turned), .size(rows), .valid(a_valid), .values(a), .take(feeds),
      .read(a_read), .address(a_address), .waitrequest(a_waitrequest),
      .readdatavalid(a_readdatavalid), .readdata(a_readdata)
  );

  operand_feed #(SIDE, 1) b_feed (
      .clock, .reset, .tiles_down, .tiles_across, .start(launch && (multiplying || updates)),
      .base(multiplying ? b_base : out_base), .turned(multiplying && b_turned), .size(columns),
      .depth(multiplying ? depth : rows), .valid(b_valid), .values(b), .take(b_take),
      .read(b_read), .address(b_address), .waitrequest(b_waitrequest),
      .readdatavalid(b_readdatavalid), .readdata(b_readdata)
  );

  systolic_array #(SIDE, PAIRED) array (
      .clock, .reset, .row_valid, .enable(array_runs), .row(array_row),
      .a(feeds ? a : '0), .b(feeds ? b : '0), .last(feeds && is_last)
  );

  for (genvar i = 0; i < SIDE; i++) begin : biases
    assign sums[32*i+:32] = array_row[32*i+:32] + c_word[32*i+:32];
  end

  range_search #(SIDE) search (
      .clock, .sums, .bits, .range, .shift(fitting_shift), .valid(drains && is_kept),
      .load(start || reset), .loaded(multiplies || reset ? '0 : given_range)
  );

  writer #(32 * SIDE) sums_port (
      .clock, .reset, .valid(drains && is_kept), .place(sums_base + (place << 2)), .word(sums),
      .ready(sums_ready), .idle(sums_idle), .write(sums_write), .address(sums_address),
      .writedata(sums_writedata), .waitrequest(sums_waitrequest),
      .writeresponsevalid(sums_writeresponsevalid)
  );

  // The finish: a pipeline of four cycles, which moves whenever memory takes its results.

  logic moves, out_idle;
  logic [3:0] in_flight;
  logic [31:0] out_place;
  logic [8*SIDE-1:0] weights, bytes;
  logic [9*SIDE-1:0] rounded;

  wire enters = finishing && c_valid && (b_valid || !updates) && moves;
  wire turns = finishing && moves;
  assign c_take = drains || enters;
  assign b_take = feeds || (enters && updates);

  round_unit #(SIDE) rounders (.clock, .rounding, .shift, .key, .index, .rounded, .enable(turns), .sums(c_word));
  update_unit #(SIDE) update (.clock, .updates, .relu, .weights, .rounded, .bytes, .enable(turns));
  delay #(8 * SIDE, 3) weights_late (.clock, .reset(1'b0), .enable(turns), .in(b), .out(weights));
  delay #(32, 4) place_late (.clock, .reset(1'b0), .enable(turns), .in(place), .out(out_place));

  writer #(8 * SIDE) out_port (
      .clock, .reset, .valid(in_flight[3]), .place(out_base + out_place), .word(bytes),
      .ready(moves), .idle(out_idle), .write(out_write), .address(out_address),
      .writedata(out_writedata), .waitrequest(out_waitrequest),
      .writeresponsevalid(out_writeresponsevalid)
  );

  // The order of the phases.

  wire is_over = !launch && !walking && c_idle && sums_idle && out_idle && in_flight == 0;

  always_ff @(posedge clock)
    if (reset) begin
      {multiplying, finishing, launch, term, in_flight, cycles} <= '0;
    end else begin
      launch <= start ? multiplies || finishes : multiplying && is_over && finishes;
      if (start) {multiplying, finishing} <= {multiplies, finishes && !multiplies};
      else if (is_over) {multiplying, finishing} <= {1'b0, multiplying && finishes};
      if (feeds) term <= is_last ? 0 : term + 1;
      if (turns) in_flight <= {in_flight[2:0], enters && is_kept};
      if (busy) cycles <= start ? 1 : cycles + 1;
    end
endmodule
