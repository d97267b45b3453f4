(** What the region tree and the rule of an edge establish: the paper's RIP and SOAP. *)

From Stanch Require Export Basics Edges.

Section Regions.
  Variable P : procedure.

  (** [inside r r']: [r] is [r'] or lies below it. *)
  Inductive inside : nat -> nat -> Prop :=
  | inside_self r : inside r r
  | inside_parent r R r' : region_at P r = Some R -> inside (parent R) r' -> inside r r'.

  Definition tree : Prop :=
    forall r R, region_at P r = Some R -> parent R < r /\ label_of P (parent R) ⊆ region_label R.

  (** An edge from [r] to [t] in [r'] leaves a region only at that region's junction. *)
  Definition soap (r t r' : nat) : Prop :=
    forall q Q, region_at P q = Some Q -> inside r q -> inside r' q \/ junction Q = t.

  Definition enters (here : frame) (t : nat) (F : frame) : Prop :=
    soap (frame_region here) t (frame_region F) /\ frame_stack here ⊑ frame_stack F.

  Lemma enters_refl here t : enters here t here.
  Proof. split; [red; auto | apply all_flow_refl]. Qed.

  Lemma inside_trans a b c : inside a b -> inside b c -> inside a c.
  Proof. induction 1; eauto using inside. Qed.

  Lemma inside_label r q : tree -> inside r q -> label_of P q ⊆ label_of P r.
  Proof.
    intros T. induction 1 as [|r R q E]; [apply flows_refl|].
    unfold label_of at 2. rewrite E. eapply flows_trans; [eassumption | apply (T _ _ E)].
  Qed.

  Lemma context_label r : tree -> context P ⊆ label_of P r.
  Proof.
    intros T. induction r as [r IH] using lt_wf_ind. unfold label_of.
    destruct (region_at P r) as [R|] eqn:E; [|apply flows_refl].
    destruct (T _ _ E). eauto using flows_trans.
  Qed.

  Lemma leave_soap t work : forall r r' rest, leave P t r work = Ok (r', rest) -> soap r t r'.
  Proof.
    induction work; intros r r' rest H; simpl in H;
      (destruct (region_at P r) as [R|] eqn:E; [destruct (junction R =? t) eqn:J|]);
      accepted; try (red; auto; fail).
    intros q Q EQ I. inversion I; subst.
    - right. congruence.
    - eapply IHwork; eauto. congruence.
  Qed.

  Lemma climb_inside r work : forall below rest, climb P below r work = Ok rest -> inside below r.
  Proof.
    induction work; intros below rest H; simpl in H; destruct (below <=? r); accepted;
      subst; try apply inside_self.
    destruct (region_at P below) eqn:E; accepted. eauto using inside.
  Qed.

  Lemma edge_enters here t F work rest : edge P here t F work = Ok rest -> enters here t F.
  Proof.
    unfold edge. intros H. accepted. split; [|assumption]. intros q Q E I.
    edestruct leave_soap; eauto using inside_trans, climb_inside.
  Qed.

  Lemma region_tree_from owns u Rs : forall r, region_tree P owns r Rs = Ok u ->
    forall n R, nth_error Rs n = Some R -> parent R < r + n /\ label_of P (parent R) ⊆ region_label R.
  Proof.
    induction Rs; intros r H [|n] R E; try discriminate; cbn [region_tree nth_error] in *; accepted.
    - injection E as <-. split; [lia | assumption].
    - rewrite Nat.add_succ_r. exact (IHRs _ H _ _ E).
  Qed.

  Lemma region_tree_tree owns u : region_tree P owns 1 (regions P) = Ok u -> tree.
  Proof. intros H [|r] R E; [discriminate|]. exact (region_tree_from _ _ _ _ H _ _ E). Qed.
End Regions.
